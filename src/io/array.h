/* Arrays of numbers in other programs' files, and what an image makes of one. */
#ifndef STRIATE_IO_ARRAY_H
#define STRIATE_IO_ARRAY_H

#include "io/image/picture.h"

enum { ARRAY_MAX_AXES = 4, ARRAY_LONGEST_TEXT = 4096 };

#define HOST_IS_BIG_ENDIAN ((PetscBool)(__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__))

typedef struct {
    char kind; /* b, u, i or f: truth value, unsigned, signed, floating. S or U: text, in UTF-8 or UTF-32. V:
                  a record */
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

static inline PetscBool array_is_text(number_type type)
{
    return (PetscBool)(type.kind == 'S' || type.kind == 'U');
}

/** A value of any type as text. */
string array_text_at(number_type type, const void *values, ptrdiff_t index);

/** Sets the strides of a packed array. */
void array_pack(array_header *a, PetscBool first_axis_fastest);

/** As a double, since a damaged header may overflow an integer. */
double array_count(const array_header *a);

/** Such as "6 x 32 x 48". */
string array_shape_text(const array_header *a);

/** The header of one index of an axis. */
array_header array_without_axis(const array_header *a, int axis);

/** Whether it has numbers, and two axes that are longer than those of channels. */
PetscBool array_could_hold_images(const array_header *a);

/** Gives an array's values, which stay the loader's. */
typedef PetscErrorCode array_loader(void *context, const void **values);

/** Takes [row, column], [row, column, channel] or [channel, row, column], with up to 4 channels. It loads the
 * values only once the shape has passed, and not for a header. */
PetscErrorCode picture_from_array(const picture_source *source, array_header a, array_loader *load,
                                  void *context, picture *p);

/** Its steps, for a reader that loads pieces. The last takes the header of what was loaded. */
typedef struct {
    int row, column, channel; /* -1 for an array without channels */
} image_axes;
PetscBool array_is_cube(const picture_source *source, const array_header *a);
PetscErrorCode picture_describe_array(const char *path, const array_header *given, image_axes *axes,
                                      picture *p);
void picture_fill(const array_header *given, image_axes axes, const void *values, picture *p);

/** As picture_from_array, for values that come next in the source's file. */
PetscErrorCode picture_from_next_values(const picture_source *source, array_header a, picture *p);

/** Reads the bytes that come next there. */
PetscErrorCode array_read_next(const picture_source *source, size_t bytes, void *values);

/** For qsort. */
int doubles_ascending(const void *a, const void *b);

#endif
