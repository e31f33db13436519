/* Damage done to a response before it is decoded, and what a decoder may know of it. */
#ifndef STRIATE_ANALYSIS_INVERT_DEGRADE_H
#define STRIATE_ANALYSIS_INVERT_DEGRADE_H

#include "partition/random.h"

typedef enum {
    DEGRADE_NOTHING,
    DEGRADE_NOISE,       /* adds Gaussian noise; the level is its deviation */
    DEGRADE_POISSON,     /* adds Gaussian noise of variance level abs(response) */
    DEGRADE_QUANTIZE,    /* rounds to multiples of the level */
    DEGRADE_KEEP,        /* keeps this share of the coefficients, the largest, and zeroes the rest */
    DEGRADE_KEEP_RANDOM, /* keeps each coefficient with this probability */
    DEGRADE_POOL,        /* blurs each band with a Gaussian this many of its samples wide */
    DEGRADATIONS
} degradation_kind;

typedef struct {
    degradation_kind kind;
    double level;
} degradation;

const char *degradation_name(degradation_kind kind);

/** In place. Collective, like what follows. */
PetscErrorCode degrade(degradation d, random_source source, const layout *shape, Vec response);

/** The linear part of the damage, which is its own transpose, in place. */
PetscErrorCode degrade_linearly(degradation d, const layout *shape, Vec values);

/** For each coefficient of a degraded response, the inverse of the variance of what else was done to it. */
PetscErrorCode degradation_weights(degradation d, const layout *shape, Vec degraded, Vec weights);

/** Mends a degraded response, in place, as far as its sizes go. The inverse of a normalization rests on the
 * sum of those sizes, so one that has lost or gained some would give a far too faint or far too strong image.
 */
PetscErrorCode degradation_mend(degradation d, const layout *shape, Vec values);

#endif
