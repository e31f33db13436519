/* Filters given by a real gain at each frequency. They go through the Fourier transform, or with mirror
 * boundaries through the cosine transform. */
#ifndef STRIATE_LINEAR_FOURIER_FILTER_H
#define STRIATE_LINEAR_FOURIER_FILTER_H

#include "kernel/arithmetic.h"
#include "linear/operator.h"

/** Fills gain[i] for the frequencies (fx, fy[i]), in cycles per pixel. */
typedef void filter_gains(const void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                          double *gain);

/** A filter that is even in each axis, so that no negative frequency is asked for; and, unless `inverse` is
 * NULL, its inverse, which works only while the filter exists, and leaves out what the filter removes.
 * `context` is not kept. Collective. */
PetscErrorCode fourier_filter_create(const layout *image, filter_gains *gains, const void *context,
                                     Mat *filter, Mat *inverse);

/** The filter alone, in either precision. Collective. */
PetscErrorCode fourier_filter_by_channel(const layout *image, const arithmetic *precision,
                                         filter_gains *gains, const void *context, channel_operator *filter);

/** Sees the derivatives of a number by the gains at the frequencies (fx, fy[i]), none of which is negative.
 */
typedef void filter_slopes(void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                           const double *by_gain);

/** Shows this rank's part of those derivatives, for the number adjoint . filter(in). Collective. */
PetscErrorCode fourier_filter_differentiate(Mat filter, Vec in, Vec adjoint, filter_slopes *visit,
                                            void *context);

/** A periodic filter that may treat the two diagonals differently, so that fy takes both signs. Collective.
 */
PetscErrorCode fourier_filter_create_oriented(const layout *image, filter_gains *gains, const void *context,
                                              Mat *filter);

/** The memory of a filter on its fullest rank. */
double fourier_filter_bytes(const layout *image, PetscBool oriented);

#endif
