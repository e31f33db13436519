/* From a change of response to one distance, by Minkowski sums over space and over bands. Sums over space are
 * divided by the image's pixel count. Bands are the pieces of the response's layout. */
#ifndef STRIATE_ANALYSIS_QUALITY_POOLING_H
#define STRIATE_ANALYSIS_QUALITY_POOLING_H

#include "model/model.h"

enum { MAX_BANDS = 3 * LAYOUT_MAX_GROUPS * MAX_PLANES };

typedef struct {
    double space, bands;      /* the two exponents */
    PetscBool bands_first;    /* the sum over bands is taken at each pixel, before that over space */
    PetscBool lowpass_unseen; /* the low-pass residual is left out */
} pooling_rule;

/** The root of the sum of squares (Martinez-Garcia et al., Eq. 24). */
#define EUCLIDEAN_POOLING ((pooling_rule){.space = 2, .bands = 2})

/** Refuses a model that declares no pooling, which is the same at every layer. Not collective. */
PetscErrorCode pooling_check(const model *m, int layer);

/** The rule of a declared model that has passed that check. Not collective. */
pooling_rule pooling_of(const model *m);

typedef struct {
    double distance;
    int bands;
    double norm[MAX_BANDS];  /* each band's sum over space alone */
    double share[MAX_BANDS]; /* of the distance, summing to 1: the derivative of its logarithm by that of the
                                band's gain */
} pooled_distance;

/** `map`, unless NULL, is one plane of the image's size, and gets the sum over bands at each pixel. With
 * `differentiate`, `change` is replaced by the distance's derivative by each of its values. Collective. */
PetscErrorCode pooling_apply(const model *m, pooling_rule rule, Vec change, Vec map, PetscBool differentiate,
                             pooled_distance *result);

#endif
