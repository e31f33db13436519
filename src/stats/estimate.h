/* An estimate in bits with its 95% interval, and the statistics that intervals and corrections need. */
#ifndef STRIATE_STATS_ESTIMATE_H
#define STRIATE_STATS_ESTIMATE_H

#include "stats/samples.h"

typedef struct {
    double bits, low, high;
    double shuffled; /* what the estimator reads once the variables are made independent; NaN if not taken */
    int steps;
    PetscBool interrupted; /* by a monitor */
} estimate;

/** From a value and its variance, in nats. `groups` is 0 for independent samples. */
estimate estimate_of(double nats, double variance, int groups);

/** For quantities that cannot be negative. */
estimate estimate_clipped(estimate e);

/** The jackknife's variance, from the values with each of `count` groups left out. */
double jackknife_variance(const double *without, int count);

/** The interval of a value that is the mean of one term for each own row, up to a constant: by the jackknife
 * over groups, if there are any. `more_variance` is added. Collective. */
PetscErrorCode estimate_from_terms(const samples *s, const double *terms, double nats, double more_variance,
                                   estimate *result);

/** The half-width, in deviations, of a 95% interval. With no degrees of freedom it is the normal one. */
double student_point(int freedom);

double normal_quantile(double probability);
double chi_square_quantile(double probability, int freedom);
double digamma(double x);

#endif
