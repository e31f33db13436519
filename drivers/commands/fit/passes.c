#include "commands/fit/passes.h"

#include "io/checkpoint.h"
#include "partition/memory.h"
#include "run/row_job.h"
#include "run/terminal.h"

#include <inttypes.h>

/* One more column marks each pair that is done. */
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
        PetscCall(comparison_take(c, input_of_file(json_text_at(pair, "path")), NULL));
        if (comm_rank(m->comm) > 0)
            continue;
        if (c->warning.text[0] && json_object_size(f->saved) == 1)
            warn("%s", c->warning.text);
        free_parameters_norms(&f->free, &c->from->pooled, row);
        row[f->problem.bands] = 1;
    }
    return PETSC_SUCCESS;
}

static ptrdiff_t first_pair(void *context, ptrdiff_t group)
{
    const json_t *pairs = json_object_get(((const fitting *)context)->ratings, "pairs");
    ptrdiff_t i = 0;
    while (json_number_at(json_array_get(pairs, i), "group") != (double)group)
        i++;
    return i;
}

static PetscErrorCode measure_reference(void *context, ptrdiff_t group, double *rows)
{
    fitting *f = context;
    dataset *d = &f->data;
    input_image reference = {0};
    comparison c = {0};
    PetscErrorCode code = dataset_load(d, inputs_at(&d->inputs, group), &reference);
    if (!code)
        code = comparison_open(d, &reference, inputs_at(&d->inputs, group).path, &c);
    if (!code)
        code = measure_pairs(f, group, &c, rows);
    PetscCall(comparison_close(&c));
    PetscCall(input_image_release(&reference));
    return code;
}

PetscErrorCode passes_measure(void *context, const double *logs, double *norms, PetscBool *usable)
{
    fitting *f = context;
    const fit_problem *p = &f->problem;
    uint64_t hash = TEXT_HASH_START;
    double *rows = NULL;
    PetscCall(free_parameters_apply(&f->free, logs, usable));
    if (!*usable)
        return PETSC_SUCCESS;
    for (int k = 0; k < p->free; k++)
        hash = text_hash(hash, string_of("%.9f ", logs[k]).text);
    const string name = string_of("pass-%016" PRIx64, hash);
    json_object_set_new(f->saved, name.text, json_true());
    const row_job job = {&f->data,    name.text,  f->data.inputs.count, p->pairs,
                         row_size(f), first_pair, measure_reference,    f};
    const PetscErrorCode code = row_job_complete(&job, &rows);
    for (ptrdiff_t i = 0; !code && i < p->pairs; i++)
        memcpy(norms + i * p->bands, rows + i * row_size(f), p->bands * sizeof *norms);
    memory_release(rows);
    return code;
}

void passes_remove(const fitting *f)
{
    for (void *i = json_object_iter(f->saved); i; i = json_object_iter_next(f->saved, i))
        checkpoint_remove(f->data.run->out.text, json_object_iter_key(i));
}
