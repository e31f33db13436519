#include "commands/shared/extremes.h"

#include "run/terminal.h"

PetscErrorCode extremes_create(const task *t, int count, extremes *e)
{
    *e = (extremes){.count = count};
    for (int k = 0; k < count; k++)
        PetscCall(LAYOUT_VECTORS(&t->model->image, &e->vector[0][k], &e->vector[1][k]));
    return PETSC_SUCCESS;
}

PetscErrorCode extremes_destroy(extremes *e)
{
    for (int k = 0; k < e->count; k++)
        PetscCall(VECTORS_DESTROY(&e->vector[0][k], &e->vector[1][k]));
    PetscCall(striate_table_destroy(&e->report[0]));
    return striate_table_destroy(&e->report[1]);
}

void extremes_record_step(task *t, const striate_progress *progress)
{
    progress_detail("%s visible, step %d", progress->task, progress->step);
    task_add_row(t, "convergence",
                 NUMBERS(json_pack("{ss}", "end", progress->task), {"step", progress->step},
                         {"distance", progress->value}, {"residual", progress->residual}));
}

typedef struct {
    task *task;
    const extremes *found;
    striate_extreme which;
    json_t *saved;
} search;

/* The most visible take a few dozen products, so that search is never stopped. */
static PetscErrorCode on_step(void *context, const striate_progress *progress, unsigned *actions)
{
    const search *s = context;
    extremes_record_step(s->task, progress);
    if (s->which == STRIATE_MOST_VISIBLE)
        return PETSC_SUCCESS;
    return task_poll(s->task, s->found->count * (double)layout_global_size(&s->task->model->image), actions);
}

static PetscErrorCode on_save(void *context, json_t *state, const layout *shape, const double *iterate)
{
    (void)shape;
    (void)iterate;
    const search *s = context;
    return task_save(s->task, json_incref(state), s->found->vector[STRIATE_LEAST_VISIBLE], s->found->count,
                     NULL);
}

static PetscErrorCode on_load(void *context, const json_t **state, const layout *shape, double *iterate)
{
    (void)shape;
    (void)iterate;
    *state = ((const search *)context)->saved;
    return PETSC_SUCCESS;
}

/* The least visible come first, since only they are saved. */
PetscErrorCode extremes_find_eigenpairs(task *t, extremes *e)
{
    search s = {.task = t, .found = e};
    striate_options call = {.monitor = {.context = &s, .step = on_step, .save = on_save, .load = on_load}};
    options_pass_on(&t->run->options, (const char *const[]){"--tolerance", "--max-steps", "--seed", NULL},
                    &call);
    PetscErrorCode code = task_resume(t, &s.saved, e->vector[STRIATE_LEAST_VISIBLE], e->count);
    for (int end = STRIATE_LEAST_VISIBLE; !code && !t->unfinished && end >= STRIATE_MOST_VISIBLE; end--) {
        s.which = (striate_extreme)end;
        code = striate_eigendistortions(t->model, t->input_image.image, s.which, e->count, &call,
                                        e->vector[end], &e->report[end]);
    }
    json_decref(s.saved);
    json_decref(call.values);
    return code;
}
