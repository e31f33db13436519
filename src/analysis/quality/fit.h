/* Fits factors on a model's parameters, so that a logistic function of log distance predicts human scores.
 *
 * Running the model on a database is what costs, so Tao works on a stand-in: each pair's distance from its
 * bands' norms, whose logarithms are taken as linear in those of the factors. For a band's gain that is
 * exact. For any other parameter the slopes come from finite differences, and are renewed in each of a few
 * rounds. */
#ifndef STRIATE_ANALYSIS_QUALITY_FIT_H
#define STRIATE_ANALYSIS_QUALITY_FIT_H

#include "base/parameters.h"

enum { MAX_FREE = 64 };

typedef struct {
    int free;
    ptrdiff_t pairs, bands;
    double exponent; /* of the sum over bands */
    const double *scores;
    const double *exact[MAX_FREE]; /* for a gain, 1 or 0 by band; else NULL */
    double prior; /* weight of the squared logarithms of the factors, beside squared scores in deviations */
    int rounds;

    /** Gives the norms, [pair, band], under the logarithms of some factors. `usable` is false for parameters
     * that the model refuses. Collective. */
    PetscErrorCode (*measure)(void *context, const double *logs, double *norms, PetscBool *usable);
    void *context;
} fit_problem;

typedef struct {
    double logs[MAX_FREE]; /* of the factors */
    double link[4];        /* the logistic's floor, height, middle and slope */
    double loss, first_loss;
} fit_result;

/** Fits the pairs that `training` marks, and predicts a score for every pair. All ranks compute the same.
 * PETSc options have the prefix -fit_. */
PetscErrorCode fit_solve(const fit_problem *p, const PetscBool *training, fit_result *result,
                         double *predicted);

/** A pair's distance from its norms. */
double fit_distance(const fit_problem *p, const double *norms);

#endif
