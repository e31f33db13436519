/* Bytes that lie somewhere in a file, plainly or compressed, read by their place. On one rank. */
#ifndef STRIATE_IO_STORED_BYTE_STREAM_H
#define STRIATE_IO_STORED_BYTE_STREAM_H

#include "base/text.h"

typedef enum { BYTES_PLAIN, BYTES_DEFLATE, BYTES_ZLIB } byte_packing;

typedef struct {
    FILE *file;       /* the caller's */
    const char *path; /* for messages */
    off_t start;
    byte_packing packing;
    unsigned long checksum;    /* of deflated bytes, which do not carry their own */
    struct inflater *inflater; /* begins as NULL */
} byte_stream;

/** `offset` counts unpacked bytes from `start`. Compressed bytes are quick to read only in their order: a
 * step back unpacks from the start again. */
PetscErrorCode byte_stream_read(byte_stream *s, off_t offset, size_t size, void *bytes);
void byte_stream_release(byte_stream *s);

/** Unpacks all of a compressed stream, to test its checksum. It refuses one of more than `most` bytes. */
PetscErrorCode byte_stream_verify(byte_stream *s, off_t most);

off_t file_size(FILE *file);

/** Refuses a file that would unpack to more than `limit` bytes. With a limit of 0, it may unpack to 100 times
 * its own size, or to 256 MB if that is more. */
PetscErrorCode unpacked_check(const char *path, double packed, double unpacked, double limit);

#endif
