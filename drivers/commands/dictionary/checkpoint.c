/* A dictionary's checkpoint: the atoms, their notes, A and B', each with a row for an atom. */
#include "io/checkpoint.h"
#include "commands/dictionary/training.h"
#include "io/text_file.h"
#include "partition/memory.h"
#include "run/terminal.h"

enum { ATOMS, NOTES, A, B, ARRAYS };

typedef struct {
    layout shape[ARRAYS];
    checkpoint_array array[ARRAYS];
    double *own[ARRAYS];
} parts;

static PetscErrorCode parts_create(const dictionary *d, parts *p)
{
    static const char *const names[ARRAYS] = {"atoms", "notes", "a", "b"};
    const ptrdiff_t n = d->coder.atoms, columns[ARRAYS] = {d->coder.dimension, 2, n, d->coder.dimension};
    for (int i = 0; i < ARRAYS; i++) {
        p->shape[i] = layout_image(d->comm, 1, n, columns[i]);
        p->own[i] = (i == ATOMS ? d->atom : d->notes) + (i < A) * p->shape[i].group[0].own.first * columns[i];
        if (i >= A)
            PetscCall(memory_allocate(layout_size(&p->shape[i]) * sizeof(double), &p->own[i]));
        p->array[i] = (checkpoint_array){names[i], &p->shape[i], p->own[i]};
    }
    return PETSC_SUCCESS;
}

static void parts_destroy(const parts *p)
{
    memory_release(p->own[A]);
    memory_release(p->own[B]);
}

PetscErrorCode training_save(training *t)
{
    dictionary *d = &t->learner;
    run *r = t->samples.data->run;
    json_t *state =
        NUMBERS(json_pack("{sO sO}", "history", t->history, "skipped", t->samples.data->skipped),
                {"steps", (double)d->steps}, {"replaced", (double)d->replaced}, {"seconds", t->seconds});
    parts p;
    PetscCall(parts_create(d, &p));
    PetscCall(dense_exchange_columns(&d->a, PETSC_FALSE, p.own[A]));
    PetscCall(dense_exchange_columns(&d->b, PETSC_FALSE, p.own[B]));
    const PetscErrorCode code = run_save(r, run_checkpoint(r), state, p.array, ARRAYS);
    parts_destroy(&p);
    return code;
}

static PetscErrorCode restore(training *t, const checkpoint *saved, const parts *p)
{
    dictionary *d = &t->learner;
    const slab own = p->shape[ATOMS].group[0].own;
    for (int i = 0; i < ARRAYS; i++)
        PetscCall(array_file_get(&saved->file, p->array[i].name, &p->shape[i], p->own[i]));
    PetscCall(comm_gather_rows(d->comm, own, d->coder.dimension, d->atom));
    PetscCall(comm_gather_rows(d->comm, own, 2, d->notes));
    PetscCall(dense_exchange_columns(&d->a, PETSC_TRUE, p->own[A]));
    PetscCall(dense_exchange_columns(&d->b, PETSC_TRUE, p->own[B]));
    d->steps = (ptrdiff_t)json_number_at(saved->state, "steps");
    d->replaced = (ptrdiff_t)json_number_at(saved->state, "replaced");
    t->seconds = json_number_at(saved->state, "seconds");
    json_array_extend(t->history, json_object_get(saved->state, "history"));
    json_object_update(t->samples.data->skipped, json_object_get(saved->state, "skipped"));
    return lasso_refresh(d->comm, &d->coder);
}

PetscErrorCode training_resume(training *t)
{
    PetscErrorCode code = PETSC_SUCCESS;
    checkpoint saved;
    parts p;
    PetscCall(run_open_checkpoint(run_checkpoint(t->samples.data->run), &saved));
    if (saved.state) {
        PetscCall(parts_create(&t->learner, &p));
        code = restore(t, &saved, &p);
        parts_destroy(&p);
    }
    checkpoint_close(&saved);
    return code;
}
