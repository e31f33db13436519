/* How a caller follows an iteration, stops it, and has it saved and resumed. Every iteration in the library
 * reports in this one way. A user's monitor has only `step`; the program adds the rest. */
#ifndef STRIATE_BASE_MONITOR_H
#define STRIATE_BASE_MONITOR_H

#include "base/text.h"
#include "partition/layout.h"

#include <striate/base.h>

/** What a monitor may ask for after a step. An iteration that has no state worth saving, or no true answer to
 * measure against, passes over those. */
enum { MONITOR_STOP = STRIATE_STOP, MONITOR_SAVE = 2, MONITOR_MEASURE = 4 };

/** Any of the functions may be NULL. All are collective. */
typedef struct {
    void *context;
    striate_monitor *step;

    /** Answers MONITOR_MEASURE with the largest error of the part in hand. */
    PetscErrorCode (*measured)(void *context, double error);

    /** Answers MONITOR_SAVE with all that the iteration needs in order to go on. `iterate` is NULL where the
     * iterate is in the vectors that the caller gave for the answer. */
    PetscErrorCode (*save)(void *context, json_t *state, const layout *shape, const double *iterate);

    /** Gives back what was saved, and keeps `state` alive until the next step. It sets that to NULL if
     * nothing was saved, and fills `iterate` unless that is NULL. */
    PetscErrorCode (*load)(void *context, const json_t **state, const layout *shape, double *iterate);
} iteration_monitor;

/** Reports a step, and gives the actions that all ranks agree on. `monitor` may be NULL, here and below.
 * Collective. */
PetscErrorCode monitor_step(const iteration_monitor *monitor, MPI_Comm comm, striate_progress progress,
                            unsigned *actions);

/** Calls the monitor's `save`, and releases `state`. Collective. */
PetscErrorCode monitor_save(const iteration_monitor *monitor, json_t *state, const layout *shape,
                            const double *iterate);

/** Calls the monitor's `load`, if it has one. Collective. */
PetscErrorCode monitor_load(const iteration_monitor *monitor, const json_t **state, const layout *shape,
                            double *iterate);

/** The outcome of two parts together: the first failure, and the larger count and residual. */
striate_outcome outcome_join(striate_outcome a, striate_outcome b);

/** "converged", "step limit" and so on, as tables have it. */
const char *outcome_name(striate_reason reason);

/** Whether the `outcome` in a row of results is this one. */
PetscBool outcome_is(const json_t *row, striate_reason reason);

#endif
