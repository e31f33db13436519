/* The regularized inverse: the image that best explains a degraded response under a prior of natural images.
 */
#ifndef STRIATE_ANALYSIS_INVERT_REGULARIZED_H
#define STRIATE_ANALYSIS_INVERT_REGULARIZED_H

#include "analysis/invert/degrade.h"
#include "model/model.h"

typedef struct {
    degradation damage;
    double prior_weight; /* 1 for the usual */
    int steps;
    const iteration_monitor *monitor; /* may be NULL */
    Vec expected; /* an image whose smooth part centres the prior, and may be the output; NULL for grey */
} regularized_request;

/** Takes `steps` steps, or fewer if they stop gaining; the outcome's residual is the share of the objective
 * that the last step removed. PETSc options have the prefix -regularized_. Collective. */
PetscErrorCode regularized_invert(model *m, Vec response, const regularized_request *request, Vec image,
                                  striate_outcome *outcome);

/** What it takes on the fullest rank. */
double regularized_bytes(const model *m);

#endif
