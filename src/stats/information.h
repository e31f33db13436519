/* Information measures by Gaussianization. Each has its interval and, if asked, its shuffled baseline. An
 * estimate is infinite where some columns are a linear function of others. Every function is collective. */
#ifndef STRIATE_STATS_INFORMATION_H
#define STRIATE_STATS_INFORMATION_H

#include "base/monitor.h"
#include "partition/random.h"
#include "stats/estimate.h"

typedef enum { TOTAL_CORRELATION, MUTUAL_INFORMATION, JOINT_ENTROPY } measure;

typedef struct {
    measure what;
    int split; /* mutual information is between the columns before this one and the rest */
    PetscBool with_baseline;
    random_source draws;
    const iteration_monitor *monitor; /* may be NULL */
    PetscBool unmixes; /* total correlation and entropy also look for independent sources with light tails */
    const samples *noise; /* for an entropy: it is given less the marginal entropies of these; may be NULL */
} information_request;

/** The fewest rows that an estimate needs. */
ptrdiff_t information_least_rows(int columns);

PetscErrorCode information_estimate(const samples *s, const information_request *request, estimate *result);

#endif
