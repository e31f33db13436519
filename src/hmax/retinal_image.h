/* An image as the periphery has it: the light itself under pools that grow, with no filters before. Every
 * function is collective. */
#ifndef STRIATE_HMAX_RETINAL_IMAGE_H
#define STRIATE_HMAX_RETINAL_IMAGE_H

#include "hmax/hmax.h"

typedef enum {
    RETINA_AVERAGE,    /* a pool at every pixel, so the image keeps its size */
    RETINA_FISHEYE,    /* pools at a stride of half their size */
    RETINA_FISHEYE_MAX /* the same with the maximum in place of the average */
} retina_form;

/** Pools an image of a declared model's size, with pools of `size` pixels at the fixation point, into a new
 * vector. */
PetscErrorCode retinal_image(const model *m, Vec light, ptrdiff_t size, retina_form form, layout *shape,
                             Vec *pooled);

/** The first band of S1 (layer 1) or C1 (layer 2), with or without the growth of filters and of pools.
 * `variant` is the new model that gives it. */
PetscErrorCode hmax_first_band(const model *m, Vec light, int layer, PetscBool tuning, PetscBool pooling,
                               model **variant, Vec *response);

#endif
