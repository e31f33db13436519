/* An inverse within a task: it shows progress, records its steps, saves checkpoints and resumes from them. */
#ifndef STRIATE_DRIVERS_RUN_SOLVE_H
#define STRIATE_DRIVERS_RUN_SOLVE_H

#include "analysis/invert/invert.h"
#include "io/checkpoint.h"
#include "run/batch.h"

/** The name that the table of steps gives a solve on all stages at once. */
#define WHOLE_MODEL "model"

typedef struct {
    task *task;
    json_t *notes; /* the command's own state, saved along with the solve and the task's rows */

    const char *label;       /* of the steps in the table `convergence`... */
    PetscBool records_steps; /* ...if they go there */
    const Vec *truth;        /* each stage's input, against which steps are measured; may be NULL */

    const inverse_plan *plan; /* NULL for a solve on the whole model */
    inversion inversion;
    iteration_monitor monitor;
    checkpoint saved;
    int saved_stage; /* whose iterate `saved` holds, until that stage takes a step; else -1 */
    int last_stage, last_part;
    double part_began, last_reported, next_recorded; /* two times on the stage's clock, and a step */
    json_t *unrecorded;                              /* the latest step, if it was not recorded */
} solve;

/** Takes up the task's checkpoint, if it has one. Collective, like all that takes a solve and may fail. */
PetscErrorCode solve_open(task *t, solve *s);
void solve_close(solve *s);

static inline PetscBool solve_is_under_way(const solve *s)
{
    return (PetscBool)(s->saved_stage >= 0);
}

/** Inverts the input_image's response into `image`, or goes on with the solve under way. If it has to stop,
 * the task is marked unfinished. */
PetscErrorCode solve_run(solve *s, const inverse_plan *plan, Vec image);

/** The same care for a solve that the caller makes itself, on the whole model, between these two calls. */
const iteration_monitor *solve_monitor_whole(solve *s);
void solve_end_whole(solve *s, striate_outcome outcome);

/** Between two solves: saves if that is due, and marks the task unfinished if it has to stop. */
PetscErrorCode solve_pause(solve *s);

/** Without the time spent on checkpoints and on measuring errors. */
double solve_seconds(const solve *s);

#endif
