/* Patches that are read many times over. They are cut from their images once and kept in a scratch file of
 * each rank's own, so memory does not grow with their number. Every function is collective. */
#ifndef STRIATE_DATA_PATCH_FILE_H
#define STRIATE_DATA_PATCH_FILE_H

#include "data/image_cache.h"

enum { PATCH_BATCH = 1024 };

typedef struct {
    MPI_Comm comm;
    ptrdiff_t pixels, count, batches;
    FILE *file;
} patch_file;

/** Takes `wanted` patches, as many from each input. With 0 it takes one from each if the first input is one
 * patch, and else `usual`. The scratch file goes in `folder`, and has no name there. Close the patch_file
 * even if this fails. */
PetscErrorCode patch_file_fill(const image_source *source, ptrdiff_t wanted, ptrdiff_t usual,
                               const char *folder, patch_file *s);
void patch_file_close(patch_file *s);

typedef struct {
    ptrdiff_t first, count; /* the number of its first patch */
    slab own;               /* this rank's part of it */
    double *values;         /* the caller's: [PATCH_BATCH, pixel] */
} patch_batch;

/** Batches come in their order, from 0. It fills this rank's part of `values`. */
PetscErrorCode patch_file_read(const patch_file *s, ptrdiff_t index, patch_batch *batch);

#endif
