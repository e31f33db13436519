/* Patches that are read many times over. They are cut from their images once and kept in a scratch file of
 * each rank's own, so memory does not grow with their number. Every function is collective. */
#ifndef STRIATE_DATA_PATCH_FILE_H
#define STRIATE_DATA_PATCH_FILE_H

#include "data/image_cache.h"

enum { SPOOL_BATCH = 1024 };

typedef struct {
    MPI_Comm comm;
    ptrdiff_t pixels, count, batches;
    FILE *file;
} spool;

/** Takes `wanted` patches, as many from each input. With 0 it takes one from each if the first input is one
 * patch, and else `usual`. The scratch file goes in `folder`, and has no name there. Close the spool even if
 * this fails. */
PetscErrorCode spool_fill(const stock_source *source, ptrdiff_t wanted, ptrdiff_t usual, const char *folder,
                          spool *s);
void spool_close(spool *s);

typedef struct {
    ptrdiff_t first, count; /* the number of its first patch */
    slab own;               /* this rank's part of it */
    double *values;         /* the caller's: [SPOOL_BATCH, pixel] */
} spool_batch;

/** Batches come in their order, from 0. It fills this rank's part of `values`. */
PetscErrorCode spool_read(const spool *s, ptrdiff_t index, spool_batch *batch);

#endif
