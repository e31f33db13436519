/* A model's inverse within a task: it shows progress, saves checkpoints, and resumes from them. */
#ifndef STRIATE_DRIVERS_SOLVE_H
#define STRIATE_DRIVERS_SOLVE_H

#include "analysis/invert.h"
#include "common/batch.h"
#include "io/checkpoint.h"

typedef struct {
    task *task;
    json_t *notes; /* the command's own state, saved along with the solve and the task's rows */
    inversion inversion;
    checkpoint saved;
    int saved_stage; /* whose iterate `saved` holds, until that stage takes a step; else -1 */
} solve;

/** Takes up the task's checkpoint, if it has one: the rows and notes, and a solve that was under way.
 * Collective. */
PetscErrorCode solve_open(task *t, solve *s);
void solve_close(solve *s);

static inline PetscBool solve_is_under_way(const solve *s)
{
    return (PetscBool)(s->saved_stage >= 0);
}

/** Inverts the specimen's response into `image`, or goes on with the solve under way. If it has to stop, the
 * task is marked unfinished. Collective. */
PetscErrorCode solve_run(solve *s, const inverse_plan *plan, Vec image);

double solve_seconds(const solve *s);

#endif
