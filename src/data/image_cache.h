/* A bounded stock of grey images, the same on every rank, from which any rank can cut any patch.
 *
 * Values are sRGB pixel values, from 0 to 1. A large image gives a part of itself. */
#ifndef STRIATE_DATA_IMAGE_CACHE_H
#define STRIATE_DATA_IMAGE_CACHE_H

#include "data/image.h"
#include "data/plane.h"
#include "partition/random.h"

enum { STOCK_IMAGES = 48, STOCK_SIDE = 1024 };

typedef struct {
    int count;
    struct stocked_image {
        ptrdiff_t rows, columns, number; /* the last among the inputs */
        float *values;
    } image[STOCK_IMAGES];
} image_stock;

typedef struct {
    MPI_Comm comm;
    const input_list *inputs;
    const image_options *reading; /* of grey */
    ptrdiff_t least_side;
    json_t *skipped; /* gets the reasons, by the input's number, on the ranks that read it at least */
} stock_source;

/** Replaces the stock by those of these inputs that can be used, and refuses if none can. Ranks read them in
 * turn. Collective. */
PetscErrorCode stock_load(const stock_source *source, const ptrdiff_t *numbers, int count,
                          image_stock *stock);

/** The same with inputs spread evenly over first, first + step and so on. */
PetscErrorCode stock_load_spread(const stock_source *source, ptrdiff_t first, ptrdiff_t step,
                                 image_stock *stock);
void stock_release(image_stock *stock);

/** The most that a stock from this many inputs takes on each rank. */
static inline double stock_bytes(ptrdiff_t inputs)
{
    return 4.0 * STOCK_SIDE * STOCK_SIDE * (double)PetscMin(inputs, STOCK_IMAGES);
}

/** Changes a plane in place. */
typedef PetscErrorCode plane_change(const void *context, ptrdiff_t number, grey_plane *image);

/** Replaces `to`, which may be `from`, by the changed images. Ranks take them in turn. Collective. */
PetscErrorCode stock_change(MPI_Comm comm, const image_stock *from, plane_change *change, const void *context,
                            image_stock *to);

/** Patches by their numbers in an endless table, as [patch, row, column]. Stocks of the same images give the
 * same places. */
void stock_cut(const image_stock *stock, ptrdiff_t side, random_source draws, slab which, double *patches);

/** Every rank's copy of a grey image, as pixel values. Collective. */
PetscErrorCode plane_from_light(const layout *shape, Vec light, grey_plane *image);

/** One of the inputs, whole. It has no values if this fails. Not collective. */
PetscErrorCode plane_read(const stock_source *source, ptrdiff_t number, grey_plane *image);

/** Raises the error of inputs of which none can be used. */
PetscErrorCode stock_refuse(ptrdiff_t inputs, const char *reason);

#endif
