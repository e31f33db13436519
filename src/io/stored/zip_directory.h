/* The directory at the end of a zip file, an entry at a time. On one rank.
 *
 * libarchive holds a whole directory in memory, and does not tell where a member lies. Both matter when ranks
 * share out a million members. */
#ifndef STRIATE_IO_STORED_ZIP_DIRECTORY_H
#define STRIATE_IO_STORED_ZIP_DIRECTORY_H

#include "io/stored/byte_stream.h"

typedef struct {
    byte_stream bytes;
    off_t next, end; /* of its entries, in the file. The caller may set `next` back to an earlier value */
} zip_directory;

typedef struct {
    string name;
    off_t header; /* where the member begins */
    double size;  /* unpacked */
    unsigned long checksum;
    int method;
    PetscBool is_encrypted;
} zip_entry;

PetscErrorCode zip_directory_open(FILE *file, const char *path, zip_directory *d);

/** There is an entry while `next` is below `end`. */
PetscErrorCode zip_directory_next(zip_directory *d, zip_entry *entry);

/** A member's bytes. Refuses any compression but deflate. */
PetscErrorCode zip_member_stream(zip_directory *d, const zip_entry *entry, byte_stream *stream);

#endif
