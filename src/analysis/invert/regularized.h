/* The regularized inverse. It seeks the inner image: the output of a model's leading stages, those that keep
 * the image's shape. That is fitted to the degraded response under priors of natural images, and then taken
 * back to light by those stages' regularized inverses.
 *
 * What a noisy response tells least about is the local level, and with it the gain that a saturated
 * normalization has taken from all detail. Among images such changes lie along a narrow, curved valley, where
 * no search gets far. In the inner image they are smooth offsets. */
#ifndef STRIATE_ANALYSIS_INVERT_REGULARIZED_H
#define STRIATE_ANALYSIS_INVERT_REGULARIZED_H

#include "analysis/invert/degrade.h"
#include "model/model.h"

typedef struct {
    degradation damage;
    double brightest;    /* light that the image can have; may be infinite */
    double prior_weight; /* 1 for the usual */
    int max_steps;
    const iteration_monitor *monitor; /* may be NULL */
    Vec expected; /* an image whose smooth part centres the prior, and may be the output; NULL for grey */
} regularized_request;

typedef struct {
    striate_outcome outcome;
    double regression_share; /* in the best mean of this image and a regression's; 0 unless the damage is
                                heavy */
} regularized_result;

/** Whether the model's response leaves the local level in doubt. Only then is `expected` used. */
PetscBool regularized_doubts_level(const model *m);

/** Whether `regression_share` can be above 0. */
PetscBool regularized_may_want_regression(const model *m);

/** Starts from the layerwise inverse. The outcome's residual is what the last round of steps gained, in nats
 * for each value of the image. `image` gets the best so far, unless it is interrupted. Collective. */
PetscErrorCode regularized_invert(model *m, Vec response, const regularized_request *request, Vec image,
                                  regularized_result *result);

/** What it takes on the fullest rank. Not collective. */
double regularized_bytes(const model *m, degradation damage);

#endif
