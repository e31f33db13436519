/* A streaming Gaussian blur of one group of planes, with Gaussian mixing between the planes (orientations).
 *
 * Rows are asked for once each, just before they are needed, and handed back as soon as they are blurred.
 * What the caller does before and after a blur so happens in cache, and a row may be overwritten by its own
 * result. */
#ifndef STRIATE_LINEAR_BLUR_H
#define STRIATE_LINEAR_BLUR_H

#include "kernel/kernel.h"
#include "partition/layout.h"

typedef struct blur blur;

typedef struct {
    /** Fills one row of every plane, `blur_stride` bytes apart. Rows count from the top of this rank's slab.
     */
    void (*fill)(void *context, ptrdiff_t row, char *planes);
    /** Sees that row after the planes are mixed. May be NULL. */
    void (*mixed)(void *context, ptrdiff_t row, const char *planes);
    /** Takes one blurred row of one plane, and may change it. */
    void (*take)(void *context, ptrdiff_t row, int plane, void *values);
    /** Or has the rows put straight into `out`, by row and then plane, and has no `take`. */
    void *const *out;
    void *context;
    PetscBool premixed; /* the filled rows need no mixing */
    double gain;        /* multiplies the result */
} blur_client;

/** Widths are in samples, and in degrees of the 180 that the planes span. The Gaussian is cut at
 *  `radius` samples, or at ceil(4 sigma) if that is 0, and sums to 1. Collective. */
PetscErrorCode blur_create(const layout *shape, int group, double sigma, int radius, double sigma_orientation,
                           const arithmetic *precision, blur **result);
void blur_destroy(blur *b);

/** Its memory on the fullest rank, for values of this size. */
double blur_bytes(const layout *shape, int group, double sigma, int radius, size_t value_size);

size_t blur_stride(const blur *b);
size_t blur_stride_for(const layout_group *group, size_t value_size);

/** Collective among neighbours. */
PetscErrorCode blur_run(blur *b, const blur_client *client);

#endif
