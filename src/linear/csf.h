/* Contrast sensitivity of the channels A, T and D, scaled to 1 at zero frequency. */
#ifndef STRIATE_LINEAR_CSF_H
#define STRIATE_LINEAR_CSF_H

#include "linear/fourier_filter.h"

typedef struct {
    double pixels_per_degree, floor[3];
} csf_viewing;

/** CSF + floor. Its context is a csf_viewing. */
filter_gains csf_gains;

#endif
