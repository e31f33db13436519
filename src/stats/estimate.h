/* An estimate in bits with its 95% interval, and the statistics that intervals and corrections need. */
#ifndef STRIATE_STATS_ESTIMATE_H
#define STRIATE_STATS_ESTIMATE_H

#include "base/text.h"
#include "stats/samples.h"

typedef struct {
    double bits, low, high;
    double shuffled; /* what the estimator reads once the variables are made independent; NaN if not taken */
    int steps;
    PetscBool interrupted; /* by a monitor */

    /* What the interval was made from, before any clipping. */
    double nats, variance;
    int groups;
    double lost; /* bits that the method is known to miss, which are added to the upper end */
} estimate;

/** From a value and its variance, in nats. `groups` is 0 for independent samples. */
estimate estimate_of(double nats, double variance, int groups);

/** One that was stopped before it had a value. */
estimate estimate_interrupted(void);

/** The mean of estimates from equal parts of the same samples, with the first one's baseline. */
estimate estimate_mean(const estimate *parts, ptrdiff_t count);

/** For a checkpoint, and back. */
json_t *estimate_dump(estimate e);
estimate estimate_parse(const json_t *dump);

/** For quantities that cannot be negative. */
estimate estimate_clipped(estimate e);

/** The jackknife's variance, from the values with each of `count` groups left out. */
double jackknife_variance(const double *without, int count);

/** The interval of a value that is the mean of one term for each own row, up to a constant: by the jackknife
 * over groups, if there are any. `more_variance` is added. Collective. */
PetscErrorCode estimate_from_terms(const samples *s, const double *terms, double nats, double more_variance,
                                   estimate *result);

/** For each group: the number of terms, their sum and the sum of their squares. */
typedef struct {
    double of_group[MAX_GROUPS][3];
} term_sums;
enum { TERM_SUMS = 3 * MAX_GROUPS };

/** The same from sums over all ranks. Not collective. */
estimate estimate_from_sums(const term_sums *sums, int groups, double nats, double more_variance);

/** The half-width, in deviations, of a 95% interval. With no degrees of freedom it is the normal one. */
double student_point(int freedom);

double normal_quantile(double probability);
double chi_square_quantile(double probability, int freedom);
double digamma(double x);

#endif
