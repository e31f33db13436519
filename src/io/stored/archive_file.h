/* The members of a tar or zip archive, read in memory through libarchive. Nothing is ever unpacked to a disk.
 * On one rank. */
#ifndef STRIATE_IO_STORED_ARCHIVE_FILE_H
#define STRIATE_IO_STORED_ARCHIVE_FILE_H

#include "base/text.h"

typedef struct archive_file archive_file;

/** A file in an archive, or a stretch of the archive that cannot be read. */
typedef struct {
    string name;
    string damage; /* why it cannot be read, if that is known already */
    double size;
    int64_t place; /* for archive_file_seek; -1 in a compressed tar, which has to be read from its start */
} archive_member;

/** By its ending. */
PetscBool archive_file_named(const char *path);

/** `limit` is as for unpacked_check. Close it even if this fails. */
PetscErrorCode archive_file_open(const char *path, double limit, archive_file **result);
void archive_file_close(archive_file *a);

/** Makes the member at this place the next one; with -1, the first. */
PetscErrorCode archive_file_seek(archive_file *a, int64_t place);

/** Passes over folders. `member` is NULL after the last, and holds until the next call. It refuses only an
 * archive that unpacks past the limit. */
PetscErrorCode archive_file_next(archive_file *a, const archive_member **member);

/** The content of that member, which holds as long as the member does. `label` names it in a refusal. */
PetscErrorCode archive_file_load(archive_file *a, const char *label, void **bytes);

#endif
