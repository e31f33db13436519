/* Arrays of numbers in other programs' files, and what an image makes of one. */
#ifndef STRIATE_IO_ARRAY_H
#define STRIATE_IO_ARRAY_H

#include "io/image/picture.h"

enum { ARRAY_MAX_AXES = 4 };

typedef struct {
    char kind; /* b, u, i or f: truth value, unsigned, signed, floating */
    int size;  /* bytes */
    PetscBool big_endian;
} number_type;

typedef struct {
    number_type type;
    int axes;
    ptrdiff_t length[ARRAY_MAX_AXES];
    ptrdiff_t stride[ARRAY_MAX_AXES]; /* in values */
} array_header;

double number_at(number_type type, const void *values, ptrdiff_t index);

/** Sets the strides of a packed array. */
void array_pack(array_header *a, PetscBool first_axis_fastest);

/** As a double, since a damaged header may overflow an integer. */
double array_count(const array_header *a);

/** How many images an array holds along its first axis; 0 if it is one image, or none. */
ptrdiff_t array_stack_count(const array_header *a);

/** The header of one of those. */
array_header array_stack_member(const array_header *a);

/** The same count for a NumPy file; 0 for any other file. */
ptrdiff_t npy_stack_count(const char *path);

/** Leaves the file at the first value. */
PetscErrorCode npy_header(FILE *file, const char *path, array_header *a);

/** Reads all of an array's bytes. */
typedef PetscErrorCode array_reader(const void *context, size_t bytes, void *values);

/** Takes [row, column], [row, column, channel] or [channel, row, column], with up to 4 channels. */
PetscErrorCode picture_from_array(const picture_source *source, array_header a, array_reader *read,
                                  const void *context, picture *p);

/** An array_reader for values that come next in a picture_source's file. */
array_reader array_read_next;

/** For qsort. */
int doubles_ascending(const void *a, const void *b);

#endif
