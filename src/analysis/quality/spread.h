/* Between a plane of a pyramid and the image's pixels. Sample i of n stands for the pixels with pixel n /
 * pixels = i. Both functions are collective. */
#ifndef STRIATE_ANALYSIS_QUALITY_SPREAD_H
#define STRIATE_ANALYSIS_QUALITY_SPREAD_H

#include "partition/layout.h"

/** Adds to each pixel of `sums` an equal part of the sample of `plane` that stands for it. */
PetscErrorCode spread_add(const layout *image, const layout_group *group, const double *plane, double *sums);

/** The transpose: for each of this rank's samples, the mean of `weights` over its pixels. */
PetscErrorCode spread_average(const layout *image, const layout_group *group, const double *weights,
                              double *means);

#endif
