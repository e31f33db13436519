/* Undoes the blur of each band of a pooled response, at the frequencies of which it kept enough. Every
 * function is collective, and works in place. */
#ifndef STRIATE_ANALYSIS_INVERT_DEBLUR_H
#define STRIATE_ANALYSIS_INVERT_DEBLUR_H

#include "partition/layout.h"

typedef struct deblurring deblurring;

/** For a Gaussian of this width, in samples of each band. */
PetscErrorCode deblurring_create(const layout *shape, double width, deblurring **result);
PetscErrorCode deblurring_destroy(deblurring **d);

PetscErrorCode deblurring_undo(const deblurring *d, Vec values);

/** The blur and then its undoing: a low-pass filter, which is its own transpose. */
PetscErrorCode deblurring_pass(const deblurring *d, Vec values);

/** Adds to each deblurred plane a noise like the detail that stays lost: at its frequencies, and half as
 * strong as the finest detail that came back. */
PetscErrorCode deblurring_add_loss(const deblurring *d, Vec values);

/** Of the frequencies. Not collective. */
double deblurring_lost_share(double width);

/** What the filters take on the fullest rank. Not collective. */
double deblurring_bytes(const layout *shape);

#endif
