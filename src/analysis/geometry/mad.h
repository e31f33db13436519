/* Maximum differentiation: of the displayable images at one pixel error from a reference, the one that looks
 * most different, or least. Projected gradient steps, with Barzilai and Borwein's lengths. */
#ifndef STRIATE_ANALYSIS_GEOMETRY_MAD_H
#define STRIATE_ANALYSIS_GEOMETRY_MAD_H

#include "analysis/geometry/eigendistortion.h"
#include "analysis/geometry/linearization.h"

/** The image at this PSNR from the reference, along a direction of unit length. Nothing is clipped.
 * Collective. */
PetscErrorCode distortion_along(const model *m, Vec reference, Vec direction, double psnr, Vec image);

/** Adds to a row what striate_mad reports of a distorted image: both distances, its error and its range. `at`
 * is the model at the reference. Collective. */
PetscErrorCode distortion_describe(const linearization *at, Vec reference, Vec image, json_t *row);

#endif
