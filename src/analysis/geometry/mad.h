/* Maximum differentiation: of the displayable images at one held distance from a reference, the one that
 * looks most different to a model, or least. The held distance is the pixels' error, or that of a second
 * model. */
#ifndef STRIATE_ANALYSIS_GEOMETRY_MAD_H
#define STRIATE_ANALYSIS_GEOMETRY_MAD_H

#include "analysis/geometry/eigendistortion.h"

/** The image at this PSNR from the reference, along a direction of unit length. Nothing is clipped.
 * Collective, like what follows. */
PetscErrorCode distortion_along(const model *m, Vec reference, Vec direction, double psnr, Vec image);

/** Adds to a row what striate_mad reports of a distorted image: both distances, its error and its range. */
PetscErrorCode distortion_describe(model *m, PetscBool euclidean, Vec reference, Vec image, json_t *row);

/** What a search takes on the fullest rank, without a second model and its metric. Not collective. */
double mad_bytes(const model *m);

#endif
