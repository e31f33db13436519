/* The information that a patch of a layer's response still carries about the image once white Gaussian noise
 * is added to it (Malo, "Spatio-Chromatic Information Available from Different Neural Layers via
 * Gaussianization").
 *
 * The response r is a function of the image x, so I(x; r + n) = h(r + n) - h(n), and the image itself need
 * not be sampled. A patch has every channel and band, and in each the values that lie over a square of
 * pixels. */
#ifndef STRIATE_ANALYSIS_REDUNDANCY_TRANSMITTED_H
#define STRIATE_ANALYSIS_REDUNDANCY_TRANSMITTED_H

#include "model/model.h"
#include "stats/information.h"

typedef struct {
    ptrdiff_t side, count; /* in pixels; from each image */
    random_source draws;   /* the image's own */
} response_patches;

/** How many squares tile an image. Patches are drawn from those, without repeats while they last. */
ptrdiff_t patch_places(ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t side);

ptrdiff_t response_patch_size(const model *m, const stage *s, ptrdiff_t side);

/** How many of an image's patches can differ, in a layer whose finest band may be coarser than they are. */
ptrdiff_t response_patch_places(const model *m, const stage *s, ptrdiff_t side);

/** Gives [patch, value] on every rank, at the same places for every stage. Collective. */
PetscErrorCode response_patches_cut(const model *m, const stage *s, response_patches patches, Vec response,
                                    double *values);

/** In bits a patch, for noise of this deviation. Collective. */
PetscErrorCode transmitted_information(const samples *responses, double deviation, random_source draws,
                                       estimate *result);

#endif
