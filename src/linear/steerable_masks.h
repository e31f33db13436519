/* What the steerable pyramid's two boundaries share. Frequencies u and v are over the image's Nyquist
 * frequency.
 *
 * A band's mask is (-i)^n radial (u cos angle + v sin angle)^n, where n + 1 is the number of planes in its
 * group. */
#ifndef STRIATE_LINEAR_STEERABLE_MASKS_H
#define STRIATE_LINEAR_STEERABLE_MASKS_H

#include "linear/operator.h"

/** The part of a group's masks that depends on the radius alone, given the radius's square. */
double steerable_radial_mask(const layout *bands, int group, double square);

/** The factor that makes the squares of the angular masks of order n sum to 1. */
double steerable_angular_gain(int order);

/** steerable_create for mirror boundaries. */
PetscErrorCode steerable_create_mirrored(const layout *image, const layout *bands, Mat *result);

#endif
