/* A fit to ratings, with folds that each hold out whole references. */
#ifndef STRIATE_ANALYSIS_QUALITY_CROSS_VALIDATION_H
#define STRIATE_ANALYSIS_QUALITY_CROSS_VALIDATION_H

#include "analysis/quality/fit.h"
#include "base/monitor.h"

/** Fits once for each fold and then to all pairs, which gives `result`. The monitor hears of each fit as it
 * begins, and cannot stop them. Collective.
 *
 * `pairs` are rows with a `score` and the `group` of their reference. Each gains its `fold`, its distance at
 * the `start`, and its predicted scores `training` and `held-out`. `factors` has a row for each free
 * parameter, which gains its `factor` and the `lowest` and `highest` over the folds. */
PetscErrorCode fit_cross_validate(MPI_Comm comm, const fit_problem *problem, int folds,
                                  const iteration_monitor *monitor, const json_t *pairs,
                                  const json_t *factors, fit_result *result);

#endif
