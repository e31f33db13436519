#include "commands/shared/extremes.h"

#include "run/terminal.h"

const char *const EXTREME_NAMES[2] = {"most", "least"};

typedef struct {
    task *task;
    const eigenpairs *pairs;
} search;

void extremes_record_step(task *t, int end, int step, double distance, double residual)
{
    progress_detail("%s visible, step %d", EXTREME_NAMES[end], step);
    task_add_row(t, "convergence",
                 NUMBERS(json_pack("{ss}", "end", EXTREME_NAMES[end]), {"step", step}, {"distance", distance},
                         {"residual", residual}));
}

static void note(void *context, int step, double residual)
{
    const search *s = context;
    extremes_record_step(s->task, s->pairs->smallest, step, NAN, residual);
}

static PetscErrorCode poll(void *context, unsigned *actions)
{
    const search *s = context;
    return task_poll(s->task, s->pairs->count, actions);
}

static PetscErrorCode save(void *context, const eigenpairs *pairs)
{
    task *t = ((const search *)context)->task;
    return task_save(t, NUMBERS(NULL, {"steps", pairs->steps}), &t->model->image, pairs->vector,
                     pairs->count);
}

static PetscErrorCode resume(task *t, eigenpairs *pairs)
{
    checkpoint saved;
    const json_t *notes;
    PetscCall(task_resume(t, &saved, &notes));
    pairs->steps = notes ? (int)json_number_at(notes, "steps") : 0;
    const PetscErrorCode code =
        notes ? task_restore(&saved, &t->model->image, pairs->vector, pairs->count) : PETSC_SUCCESS;
    checkpoint_close(&saved);
    return code;
}

/* The smallest come first, since only they take long enough to be saved. */
PetscErrorCode extremes_find(task *t, linearization *at, eigenpairs ends[2])
{
    const options *o = &t->run->options;
    search s = {t, NULL};
    eigendistortion_request request = {
        EIGENDISTORTION_TOLERANCE, EIGENDISTORTION_STEPS, {t->data->reading.seed, 0}, note, poll, save, &s};
    if (option_given(o, "--tolerance"))
        request.tolerance = option_number(o, "--tolerance");
    if (option_given(o, "--max-steps"))
        request.max_steps = (int)option_number(o, "--max-steps");
    PetscCall(resume(t, &ends[1]));
    for (int end = 1; end >= 0 && !t->unfinished; end--) {
        s.pairs = &ends[end];
        PetscCall(eigendistortion_find(at, &request, &ends[end]));
    }
    return PETSC_SUCCESS;
}

json_t *extremes_row(const eigenpairs *pairs, int k)
{
    return NUMBERS(
        json_pack("{ss ss}", "end", EXTREME_NAMES[pairs->smallest], "outcome", outcome_name(pairs->reason)),
        {"number", k + 1}, {"steps", pairs->steps}, {"eigenvalue", pairs->value[k]},
        {"residual", pairs->residual[k]}, {"metric_residual", pairs->metric_residual[k]});
}
