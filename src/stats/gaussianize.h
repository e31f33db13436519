/* Gaussianization, after Laparra, Camps-Valls and Malo, "Iterative Gaussianization: from ICA to Random
 * Rotations".
 *
 * Whitening by PCA and making each marginal normal, in turn, carry any distribution toward independent normal
 * variables. Some steps also make the radius that of a normal vector. If the marginals were normal at the
 * start, the log-determinants of all steps add up to the total correlation. Each step's gain is lessened by
 * what its fit would gain on noise, and steps end when several in a row gain no more than noise would. Only
 * histograms and a covariance cross ranks. */
#ifndef STRIATE_STATS_GAUSSIANIZE_H
#define STRIATE_STATS_GAUSSIANIZE_H

#include "base/monitor.h"
#include "partition/random.h"
#include "stats/estimate.h"

enum { GAUSSIANIZATION_STEP_LIMIT = 1000 };

typedef struct {
    double nats;           /* infinite if the columns are linearly dependent */
    double noise_variance; /* of the corrections */
    int steps;             /* that count */
    PetscBool interrupted; /* by the monitor */
} gaussianization;

typedef struct {
    int white;         /* unless 0, the columns before this one are white already, and so are the rest */
    PetscBool replace; /* the final variables take the place of the columns */
    random_source draws;
    const iteration_monitor *monitor; /* may be NULL */
    int part;                         /* as the monitor is told it */

    /* A checkpoint also has these, which the columns are among, and the caller's notes. */
    samples *whole;
    json_t *notes;
    PetscBool resumes; /* it goes on from the checkpoint, and takes `whole` from there */
} gaussianization_request;

/** The columns must have standard normal marginals. `terms` gets each own row's part in the result, up to a
 * constant. Collective. */
PetscErrorCode gaussianize(samples *s, const gaussianization_request *request, double *terms,
                           gaussianization *result);

/** The mean of -1/2 log det of the correlations of d independent normal variables. */
double gaussianization_linear_bias(double rows, int d);

#endif
