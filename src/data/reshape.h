/* Bringing images to one size, in linear light. Each rank makes its own rows, and nothing is collective.
 *
 * An image is scaled, alike in both directions, until it just covers the size to resize to, and its centre is
 * kept. A crop then keeps the centre of that. A new pixel is the mean of the light that it covers; where the
 * image grows, that becomes linear interpolation. No weight is negative, so no light is. */
#ifndef STRIATE_DATA_RESHAPE_H
#define STRIATE_DATA_RESHAPE_H

#include "base/text.h"
#include "partition/layout.h"

/** Zeros where it is not asked for. */
typedef struct {
    ptrdiff_t rows, columns;
} image_size;

typedef struct {
    image_size resize, crop;
} reshaping;

/** From `resize` and `crop` as users write them, N or WxH; either may be NULL. */
PetscErrorCode reshaping_parse(const char *resize, const char *crop, reshaping *result);

static inline PetscBool reshaping_is_asked(reshaping r)
{
    return (PetscBool)(r.resize.rows > 0 || r.crop.rows > 0);
}

/** The size that an image gets. Refuses one that is smaller than the crop. */
PetscErrorCode reshaping_size(reshaping r, const char *name, image_size given, image_size *result);

/** Gives some rows of the image, as [channel, row, column]. */
typedef PetscErrorCode row_supplier(void *context, slab rows, double *light);

/** The rows of the result, also where nothing is asked for. */
ptrdiff_t reshaping_rows(reshaping r, image_size given);

/** The rows of the given image from which some rows of the result are made. */
slab reshaping_rows_under(reshaping r, image_size given, slab rows);

/** The memory of the few rows that reshape holds. */
double reshaping_bytes(ptrdiff_t given_columns, int channels);

/** Adds what the `old` rows give to this rank's rows of the result, which begin as zeros. It holds only a few
 * rows of the image at a time. */
PetscErrorCode reshape(reshaping r, image_size given, slab old, row_supplier *supply, void *context,
                       const layout *shape, double *light);

#endif
