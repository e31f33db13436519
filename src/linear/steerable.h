/* The real steerable pyramid, built in the frequency domain as a tight frame: its transpose is its inverse,
 * at any size and with either boundary. */
#ifndef STRIATE_LINEAR_STEERABLE_H
#define STRIATE_LINEAR_STEERABLE_H

#include "kernel/arithmetic.h"
#include "linear/operator.h"

enum { STEERABLE_MAX_SCALES = LAYOUT_MAX_GROUPS - 2, STEERABLE_MAX_ORIENTATIONS = 16 };

/** The most scales that an image of this size supports. */
int steerable_scale_limit(const layout *image);

/** The groups highpass, scale1 to scaleN, and lowpass. */
layout steerable_layout(const layout *image, int scales, int orientations);

/** The frequency that a group prefers, in cycles per degree. For the high-pass it is the highest that the
 * pixels show. */
static inline double steerable_frequency(double pixels_per_degree, int group)
{
    return ldexp(pixels_per_degree, -1 - group);
}

/** In cycles per degree: where a parameter that varies with frequency has its own value. */
#define MIDDLE_FREQUENCY 4.0

/** As a matrix, and in either precision. Collective. */
PetscErrorCode steerable_create(const layout *image, const layout *bands, Mat *result);
PetscErrorCode steerable_by_channel(const layout *image, const layout *bands, const arithmetic *precision,
                                    channel_operator *result);

/** Its memory on the fullest rank. */
double steerable_bytes(const layout *image, const layout *bands);

#endif
