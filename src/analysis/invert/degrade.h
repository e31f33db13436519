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

/** The draws for the damage to the image of this number, which is an "input" or for "training". */
random_source degradation_draws(degradation d, uint64_t seed, const char *purpose, ptrdiff_t number);

/** In place. Collective, like what follows. */
PetscErrorCode degrade(degradation d, random_source source, const layout *shape, Vec response);

/** The smallest size in a degraded response that is not zero; infinite if there is none. */
PetscErrorCode degradation_least_size(const layout *shape, Vec degraded, double *least);

/** The variance of the damage to a coefficient that came out as x, given that size. Pooling has none, and a
 * coefficient that was lost at random an infinite one. Not collective. */
double degradation_variance(degradation d, double least, double x);

#endif
