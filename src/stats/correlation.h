/* How well a metric agrees with scores. On one rank. */
#ifndef STRIATE_STATS_CORRELATION_H
#define STRIATE_STATS_CORRELATION_H

#include "partition/error.h"

typedef struct {
    ptrdiff_t count;
    const double *x, *y;
    const int *group; /* from 0: pairs that share one depend on each other */
} paired_values;

/** With a 95% interval, which is NaN for fewer than 5 pairs. The value is NaN if either side is constant. */
typedef struct {
    double value, low, high;
} correlation;

/** Kendall's is tau-b. */
typedef enum { PEARSON, SPEARMAN, KENDALL } correlation_kind;

/** On Fisher's scale, the interval is the wider of the textbook one for independent pairs and, given three
 * groups or more, the jackknife's over groups. */
PetscErrorCode correlation_estimate(const paired_values *p, correlation_kind kind, correlation *result);

/** The monotone least-squares fit of y by b1 / (1 + exp(-b2 (x - b3))) + b4 x + b5 (Sheikh, Sabir and Bovik,
 * "A Statistical Evaluation of Recent Full Reference Image Quality Assessment Algorithms"), at each x. */
PetscErrorCode correlation_fit_logistic(const paired_values *p, double *fitted);

#endif
