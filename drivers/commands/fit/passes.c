#include "commands/fit/passes.h"

#include "io/checkpoint.h"
#include "partition/memory.h"
#include "run/terminal.h"

#include <inttypes.h>

/* One more column says that the pair is done. */
static ptrdiff_t row_size(const fitting *f)
{
    return f->problem.bands + 1;
}

static PetscErrorCode measure_pairs(fitting *f, ptrdiff_t group, comparison *c, double *rows)
{
    const json_t *pairs = json_object_get(f->ratings, "pairs");
    const model *m = f->data.model;
    for (ptrdiff_t i = 0; i < f->problem.pairs; i++) {
        const json_t *pair = json_array_get(pairs, i);
        double *row = rows + i * row_size(f);
        if (json_number_at(pair, "group") != (double)group)
            continue;
        progress_detail("pass %zu, %s", json_object_size(f->saved), json_text_at(pair, "distorted"));
        PetscCall(comparison_take(c, &(input){json_text_at(pair, "path"), -1, NULL}, NULL));
        if (comm_rank(m->comm) > 0)
            continue;
        if (c->warning.text[0] && json_object_size(f->saved) == 1)
            warn("%s", c->warning.text);
        free_parameters_norms(&f->free, &c->from->pooled, row);
        row[f->problem.bands] = 1;
    }
    return PETSC_SUCCESS;
}

static PetscBool group_is_done(const fitting *f, ptrdiff_t group, const double *rows)
{
    const json_t *pairs = json_object_get(f->ratings, "pairs");
    ptrdiff_t i = 0;
    while (json_number_at(json_array_get(pairs, i), "group") != (double)group)
        i++;
    return (PetscBool)(rows[i * row_size(f) + f->problem.bands] == 1);
}

/* One turn of the teams through the references. */
typedef struct {
    fitting *fitting;
    const double *done; /* the rows of earlier turns */
    double *fresh;      /* this rank's rows of this turn */
} turn;

static PetscErrorCode measure_reference(void *context, ptrdiff_t group, PetscBool *leave)
{
    const turn *t = context;
    dataset *d = &t->fitting->data;
    input_image reference = {0};
    comparison c = {0};
    if (group_is_done(t->fitting, group, t->done))
        return PETSC_SUCCESS;
    d->run->worked = PETSC_TRUE;
    PetscErrorCode code = dataset_load(d, &d->inputs.item[group], &reference);
    if (!code)
        code = comparison_open(d, &reference, d->inputs.item[group].path, &c);
    if (!code)
        code = measure_pairs(t->fitting, group, &c, t->fresh);
    PetscCall(comparison_close(&c));
    PetscCall(input_image_release(&reference));
    PetscCall(code);
    return timer_poll(&d->run->timer, d->team.comm, 0, leave);
}

static PetscErrorCode load(const fitting *f, const char *name, const layout *shape, double *own, double *rows)
{
    checkpoint saved;
    PetscCall(run_open_checkpoint((checkpoint_place){shape->comm, f->data.run->out.text, name}, &saved));
    PetscErrorCode code = PETSC_SUCCESS;
    if (saved.state)
        code = array_file_get(&saved.file, "norms", shape, own);
    checkpoint_close(&saved);
    layout_to_global(shape, own, rows);
    PetscCall(code);
    return comm_sum(shape->comm, rows, layout_global_size(shape));
}

static PetscBool is_complete(const fitting *f, const double *rows)
{
    for (ptrdiff_t i = 0; i < f->problem.pairs; i++)
        if (rows[i * row_size(f) + f->problem.bands] != 1)
            return PETSC_FALSE;
    return PETSC_TRUE;
}

static PetscErrorCode advance(fitting *f, ptrdiff_t n, double *rows)
{
    double *fresh = memset(rows + n, 0, n * sizeof *rows);
    PetscCall(
        dataset_work_through(&f->data, f->data.inputs.count, measure_reference, &(turn){f, rows, fresh}));
    PetscCall(comm_sum(f->data.run->comm, fresh, n));
    for (ptrdiff_t i = 0; i < n; i++)
        rows[i] += fresh[i];
    return PETSC_SUCCESS;
}

/* `rows` is followed by room for two more of its size. */
static PetscErrorCode complete(fitting *f, const char *name, double *rows)
{
    run *r = f->data.run;
    const layout shape = layout_image(r->comm, 1, f->problem.pairs, row_size(f));
    const ptrdiff_t n = layout_global_size(&shape);
    double *own = rows + 2 * n;
    PetscCall(load(f, name, &shape, own, rows));
    while (!is_complete(f, rows)) {
        double stopping = r->timer.stopping;
        PetscCall(comm_max(r->comm, &stopping, 1));
        if (stopping > 0)
            return run_interrupt(r);
        PetscCall(advance(f, n, rows));
        layout_from_global(&shape, rows, own);
        PetscCall(run_save(r, (checkpoint_place){r->comm, r->out.text, name}, json_object(),
                           &(checkpoint_array){"norms", &shape, own}, 1));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode passes_measure(void *context, const double *logs, double *norms, PetscBool *usable)
{
    fitting *f = context;
    const fit_problem *p = &f->problem;
    uint64_t hash = TEXT_HASH_START;
    double *rows;
    PetscCall(free_parameters_apply(&f->free, logs, usable));
    if (!*usable)
        return PETSC_SUCCESS;
    for (int k = 0; k < p->free; k++)
        hash = text_hash(hash, string_of("%.9f ", logs[k]).text);
    const string name = string_of("pass-%016" PRIx64, hash);
    json_object_set_new(f->saved, name.text, json_true());
    PetscCall(memory_allocate(3 * p->pairs * row_size(f) * sizeof *rows, &rows));
    const PetscErrorCode code = complete(f, name.text, rows);
    for (ptrdiff_t i = 0; i < p->pairs; i++)
        memcpy(norms + i * p->bands, rows + i * row_size(f), p->bands * sizeof *norms);
    memory_release(rows);
    return code;
}

void passes_remove(const fitting *f)
{
    for (void *i = json_object_iter(f->saved); i; i = json_object_iter_next(f->saved, i))
        checkpoint_remove(f->data.run->out.text, json_object_iter_key(i));
}
