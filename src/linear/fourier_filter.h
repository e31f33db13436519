/* Filters given by a real, even gain at each of the DFT's frequencies. */
#ifndef STRIATE_LINEAR_FOURIER_FILTER_H
#define STRIATE_LINEAR_FOURIER_FILTER_H

#include "linear/operator.h"

/** Fills gain[i] for the frequencies (fx, fy[i]), none negative, in cycles per pixel. */
typedef void filter_gains(const void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                          double *gain);

/** The filter and, unless `inverse` is NULL, its inverse, which works only while the filter exists.
 *  `context` is not kept. Collective. */
PetscErrorCode fourier_filter_create(const layout *image, filter_gains *gains, const void *context,
                                     Mat *filter, Mat *inverse);

#endif
