/* What a quantized response costs to store. */
#ifndef STRIATE_ANALYSIS_INVERT_RATE_H
#define STRIATE_ANALYSIS_INVERT_RATE_H

#include "partition/layout.h"

/** The entropy of each plane's multiples of `step`, taken one by one, summed over the response, in bits. A
 * plane that spans more than about a million steps is counted in wider cells, and what lies within a cell as
 * uniform. Collective. */
PetscErrorCode rate_in_bits(const layout *shape, double step, Vec quantized, double *bits);

#endif
