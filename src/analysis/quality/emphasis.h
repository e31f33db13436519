/* What a calibrated model's distance does before it pools: it weighs each band by its frequency, and counts a
 * loss of contrast above a gain.
 *
 * In a band, the change d has the part g r along the reference's response r, with g = d . r / r . r. That
 * part is multiplied by pooling.gained if g is positive, and by pooling.lost if not. The low-pass residual
 * has no such part. */
#ifndef STRIATE_ANALYSIS_QUALITY_EMPHASIS_H
#define STRIATE_ANALYSIS_QUALITY_EMPHASIS_H

#include "analysis/quality/pooling.h"

typedef struct {
    double growth, energy; /* g, and r . r */
    double excess;         /* how many more times the part along the reference counts */
} band_emphasis;

/** From d . r and r . r. Not collective. */
band_emphasis emphasis_of_band(const parameters *values, const layout *shape, int band, double along,
                               double energy);

typedef struct {
    const parameters *values;
    const layout *shape;
    const double *reference;
    band_emphasis band[MAX_BANDS];
} emphasis;

/** The factor on a band's mean over its own samples. */
double emphasis_weight(const parameters *values, const layout *shape, int band);

/** Changes `change` in place, once the first three members are set. Collective. */
PetscErrorCode emphasis_apply(emphasis *e, double *change);

/** The adjoint. `derivative` is the distance's by that result, and becomes that by the test's response.
 * Unless it is NULL, `by_reference` holds the change as it was before, and becomes the derivative by the
 * reference's response. `slopes` may be NULL. Collective. */
PetscErrorCode emphasis_backward(const emphasis *e, const pooled_distance *pooled, double *derivative,
                                 double *by_reference, const parameter_slopes *slopes);

#endif
