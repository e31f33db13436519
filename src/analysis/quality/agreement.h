/* How well a metric agrees with human ratings.
 *
 * `pairs` are rows with a `score`, a `type` of distortion, the `group` of their reference, and each metric's
 * value. A pair that lacks a finite value is left out for that metric. None of the functions is collective.
 */
#ifndef STRIATE_ANALYSIS_QUALITY_AGREEMENT_H
#define STRIATE_ANALYSIS_QUALITY_AGREEMENT_H

#include "stats/correlation.h"

#include <jansson.h>

typedef struct {
    const char *name;
    double sign; /* 1 if it should rise with the score, else -1 */
} rated_metric;

/** Spearman's correlation over all pairs. */
PetscErrorCode agreement_trend(const json_t *pairs, rated_metric metric, correlation *result);

/** Fits one logistic curve from the metric to the scores, and leaves its value in each pair as `logistic`. */
PetscErrorCode agreement_fit_logistic(const json_t *pairs, rated_metric metric);

/** After that fit: adds each correlation and its interval to a row, for one type of distortion or with NULL
 * for all. */
PetscErrorCode agreement_correlate(const json_t *pairs, rated_metric metric, const char *type, json_t *row);

#endif
