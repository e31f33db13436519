/* What a decoder can make of a degraded response before it turns to the model. Every function is collective.
 */
#ifndef STRIATE_ANALYSIS_INVERT_MEND_H
#define STRIATE_ANALYSIS_INVERT_MEND_H

#include "analysis/invert/degrade.h"
#include "stage/inverse.h"

/** A guess at the response before the damage, with a sample of that guess's error. It mends sizes above all:
 * the inverse of a normalization rests on their sum, so a response that has lost or gained some would give a
 * far too faint or far too strong image. */
PetscErrorCode mend_response(degradation d, const layout *shape, Vec degraded, noisy_pair mended);

#endif
