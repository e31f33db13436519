/* The search for both ends of the metric's spectrum at a task's image, with its checkpoints. */
#ifndef STRIATE_DRIVERS_COMMANDS_SHARED_EXTREMES_H
#define STRIATE_DRIVERS_COMMANDS_SHARED_EXTREMES_H

#include "analysis/geometry/eigendistortion.h"
#include "run/batch.h"

/** The visibility of the largest pairs and of the smallest. */
extern const char *const EXTREME_NAMES[2];

/** Adds a row to the table `convergence`. */
void extremes_record_step(task *t, int end, int step, double distance, double residual);

/** Fills `ends`, which exist, under --tolerance and --max-steps. It takes up a checkpoint's tables, so call
 * it before any row is added. It leaves the task unfinished if the run has to stop. Collective on the team.
 */
PetscErrorCode extremes_find(task *t, linearization *at, eigenpairs ends[2]);

/** A new row about pair k. */
json_t *extremes_row(const eigenpairs *pairs, int k);

#endif
