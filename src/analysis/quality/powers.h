/* Powers of the sizes of many values, as Minkowski sums need them. What would underflow counts as 0. */
#ifndef STRIATE_ANALYSIS_QUALITY_POWERS_H
#define STRIATE_ANALYSIS_QUALITY_POWERS_H

#include <stddef.h>

/** out = abs(in)^exponent, which may be in place. */
void raise_to(const double *in, double exponent, ptrdiff_t n, double *out);

double sum_of_powers(const double *values, double exponent, ptrdiff_t n);

/** That sum's derivative by the exponent, with a weight on each term unless `weights` is NULL. */
double sum_of_powers_slope(const double *values, const double *weights, double exponent, ptrdiff_t n);

/** values = factor sign(values) abs(values / unit)^exponent. The unit keeps high powers within range. */
void signed_power(double factor, double unit, double exponent, ptrdiff_t n, double *values);

#endif
