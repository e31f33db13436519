/* Contrast sensitivity of the channels A, T and D, scaled to 1 at zero frequency. */
#ifndef STRIATE_LINEAR_CSF_H
#define STRIATE_LINEAR_CSF_H

#include "linear/operator.h"

/** The filter CSF + floor, and its inverse, which works only while the filter exists. Collective. */
PetscErrorCode csf_create(const layout *image, double pixels_per_degree, const double floor[3], Mat *filter,
                          Mat *inverse);

#endif
