/* Visibility, which is 1 at the threshold of detection.
 *
 * At each place, the change's energy abs(d)^bands is summed over all bands, and over a Gaussian aperture in
 * each channel. The root of that, times the gain, is the map. The map is then summed with the higher exponent
 * `space`, as independent chances of seeing add up, in units of a patch half a degree square. That sum stops
 * growing past `area`, since the eye looks at one place at a time:
 *
 *     visibility = peak (extent / PATCH)^(1 / space),   1 / extent = 1 / integral((map / peak)^space) + 1 /
 * area. */
#ifndef STRIATE_ANALYSIS_QUALITY_VISIBILITY_H
#define STRIATE_ANALYSIS_QUALITY_VISIBILITY_H

#include "analysis/quality/pooling.h"

/** pooling_apply for this measure, but for the derivatives by the reference and by ppd. Collective. */
PetscErrorCode visibility_pool(const model *m, const parameters *values, const pooling_request *request,
                               double *visibility);

/** Its memory on the fullest rank; 0 for a model without visibility. */
double visibility_bytes(const model *m);

#endif
