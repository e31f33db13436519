/* A prior on an image's local level, stated for the inner image x that regularized.h fits.
 *
 * The level is the smoothed luma of the pixel values. Its departure, the logarithm of its ratio to a centre,
 * is Gaussian. A prior on the level itself would favour dark images, whose levels vary less. Near an anchor,
 * the departure is taken to be linear in the smooth part of x's first channel. Every function that may fail
 * is collective. */
#ifndef STRIATE_ANALYSIS_INVERT_LEVEL_PRIOR_H
#define STRIATE_ANALYSIS_INVERT_LEVEL_PRIOR_H

#include "partition/random.h"

typedef struct level_prior level_prior;

/** The light of a pixel value of 1, in an image that can be this bright. */
static inline double white_of(double brightest)
{
    return isfinite(brightest) ? brightest : 1;
}

/** The centre is the level of the light `expected`, or mid-grey if
 * that is NULL. */
PetscErrorCode level_prior_create(const layout *image, double brightest, Vec expected, level_prior **result);
PetscErrorCode level_prior_destroy(level_prior **p);

/** Two images in light: that of the anchor, and that of the anchor with `offset` added to its first channel.
 */
typedef struct {
    Vec anchor, light, offset_light;
    double offset;
    double weight; /* 1 for the usual */
    double pull;   /* added to the precision at every frequency, and twice to that of the mean */
} level_model;

/** Sets the prior up round an anchor, which stays the caller's. */
PetscErrorCode level_prior_anchor(level_prior *p, const level_model *near);

/** Adds this rank's part of minus the log density, and its gradient. */
PetscErrorCode level_prior_add(level_prior *p, Vec x, double *sum, Vec gradient);

/** Adds noise whose covariance is the prior's curvature at the anchor. */
PetscErrorCode level_prior_add_noise(level_prior *p, random_source draws, Vec sample);

/** Draws the level of `light` toward the centre, as far as it differs from that of `perturbed`, which has as
 * much noise again. Local contrast is kept. */
PetscErrorCode level_prior_shrink(level_prior *p, Vec perturbed, Vec light);

/** What it takes on the fullest rank. */
double level_prior_bytes(const layout *image);

#endif
