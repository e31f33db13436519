/* The most and the least visible distortions of a task's image, as `mad` and `jacobian` keep them. */
#ifndef STRIATE_DRIVERS_COMMANDS_SHARED_EXTREMES_H
#define STRIATE_DRIVERS_COMMANDS_SHARED_EXTREMES_H

#include "analysis/geometry/eigendistortion.h"
#include "base/result_table.h"
#include "run/batch.h"

/** Both members are by striate_extreme. */
typedef struct {
    int count; /* at each end */
    Vec vector[2][MAX_EIGENPAIRS];
    striate_table *report[2];
} extremes;

/** Collective on the team, like all that may fail here. */
PetscErrorCode extremes_create(const task *t, int count, extremes *e);
PetscErrorCode extremes_destroy(extremes *e);

/** Adds a row to the table `convergence`. */
void extremes_record_step(task *t, const striate_progress *progress);

/** Finds the eigendistortions under --tolerance and --max-steps. It takes up a checkpoint's tables, so call
 * it before any row is added. It leaves the task unfinished if the run has to stop. */
PetscErrorCode extremes_find_eigenpairs(task *t, extremes *e);

#endif
