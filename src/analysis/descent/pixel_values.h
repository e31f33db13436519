/* The unknowns of a search for an image: its sRGB pixel values, on which equal steps look about alike. Colour
 * is turned onto luma and two axes of chroma, which vary almost independently in photographs and in models.
 * Luma is the mean of the three values.  */
#ifndef STRIATE_ANALYSIS_DESCENT_PIXEL_VALUES_H
#define STRIATE_ANALYSIS_DESCENT_PIXEL_VALUES_H

#include "partition/random.h"

/** Noise round a mean for each channel, with the spectrum of natural scenes and `contrast` times their
 * contrast. Collective. */
PetscErrorCode pixel_values_draw_noise(const layout *image, random_source draws, const double mean[3],
                                       double contrast, Vec values);

/** Both work in place. */
PetscErrorCode pixel_values_from_light(const layout *image, Vec values);
PetscErrorCode pixel_values_to_light(const layout *image, Vec values);

/** Turns derivatives by this light into those by its pixel values, in place. */
PetscErrorCode pixel_values_pull_back(const layout *image, Vec light, Vec derivative);

/** Soft walls round the range from 0 to `highest`: adds this rank's part of half the stiffness times the
 * squares of what lies outside, and its gradient. */
PetscErrorCode pixel_values_add_walls(const layout *image, Vec values, double highest, double stiffness,
                                      double *sum, Vec gradient);

/** Holds light from 0 to `brightest`. A value that is not a number becomes 0. */
PetscErrorCode light_clip(const layout *image, double brightest, Vec light);

/** Moves the pixel values of `light` this share of the way to those of the light `other`, which is
 * overwritten. */
PetscErrorCode light_mix(const layout *image, double share, Vec other, Vec light);

#endif
