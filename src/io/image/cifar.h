/* CIFAR's binary files. A record has a label and three planes of 32 x 32 bytes; in CIFAR-100 a coarse label
 * comes first. On one rank. */
#ifndef STRIATE_IO_IMAGE_CIFAR_H
#define STRIATE_IO_IMAGE_CIFAR_H

#include "io/image/picture.h"
#include "io/stored/byte_stream.h"

enum { CIFAR_SIDE = 32, CIFAR_PIXEL_BYTES = 3 * CIFAR_SIDE * CIFAR_SIDE };

/** The records in a file, by its name and size; 0 for any other file. */
ptrdiff_t cifar_count(const char *path);

typedef struct {
    byte_stream bytes; /* its file is the caller's */
    int labels;        /* bytes of them in a record */
    ptrdiff_t index;   /* of the record in hand, or -1 */
    uint8_t record[2 + CIFAR_PIXEL_BYTES];
} cifar_file;

PetscErrorCode cifar_open(const char *path, FILE *file, cifar_file *c);

/** Of the source's index. */
PetscErrorCode cifar_picture(cifar_file *c, const picture_source *source, picture *p);

/** In CIFAR-100, the fine one. */
PetscErrorCode cifar_label(cifar_file *c, ptrdiff_t index, string *label);

#endif
