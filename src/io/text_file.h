/* Text files as editors and spreadsheets save them. Readers see UTF-8 lines and nothing of how they were
 * saved: a byte-order mark, UTF-16, Windows-1252, or the line ends of any system. */
#ifndef STRIATE_IO_TEXT_FILE_H
#define STRIATE_IO_TEXT_FILE_H

#include "base/text.h"

enum { TEXT_LINE_LIMIT = 16 << 20 }; /* bytes */

typedef struct {
    FILE *file;
    const char *path;
    enum { TEXT_BYTES, TEXT_UTF16_LITTLE, TEXT_UTF16_BIG } form;
    int ahead[3], ahead_count; /* bytes that were read to find the form, last first */
    PetscBool after_return;
    char *line;
    size_t length, room;
    ptrdiff_t number; /* of the line last read, from 1 */
} text_file;

/** Opens any file for reading, and refuses one that is missing, unreadable, a folder or empty. */
PetscErrorCode file_open(const char *path, FILE **file);

/** Takes over `file`. `path` is kept for messages. */
void text_file_begin(FILE *file, const char *path, text_file *t);
void text_file_end(text_file *t);

/** The next line, which the caller may change, or NULL after the last. */
PetscErrorCode text_file_line(text_file *t, char **line);

/** A whole small file, read by the first rank. Free it with free. Collective. */
PetscErrorCode text_file_share(MPI_Comm comm, const char *path, char **text);

/** Gives every rank a copy of the first rank's `size` bytes, which came from malloc. Collective. */
PetscErrorCode bytes_share(MPI_Comm comm, char **bytes, size_t *size);

/** Gives every rank a copy of the first rank's value, which may be NULL. Collective. */
PetscErrorCode json_share(MPI_Comm comm, json_t **value);

#endif
