#include "partition/memory.h"
#include "stage/normalization_parts.h"

static PetscErrorCode prepare(stage *s)
{
    const normalization_recipe *recipe = s->recipe;
    PetscCall(memory_allocate(sizeof(normalization_data), &s->data));
    normalization_data *d = s->data;
    d->bank.shape = s->in;
    for (int c = 0; c < s->in.channels; c++) {
        recipe->describe(s, c, &d->channel[c]);
        for (int k = 0; k < d->channel[c].systems; k++)
            PetscCall(
                pool_bank_get(&d->bank, d->channel[c].system[k], &kernels()->rows_double, &d->pool[c][k]));
    }
    return PETSC_SUCCESS;
}

typedef struct {
    const normalization_channel *values;
    const double *y;
    double *x;
} sweep;

static void excite(void *context, const pool_row *row, void *values)
{
    const sweep *w = context;
    kernels()->excite(w->values->p, w->y + row->offset, row->length, values, w->x + row->offset);
}

static void divide(void *context, const pool_row *row, void *values)
{
    const sweep *w = context;
    kernels()->divide(values, w->values->b[row->group][row->plane], w->values->gain[row->group][row->plane],
                      row->length, w->x + row->offset);
}

static PetscErrorCode apply(stage *s, Vec in, Vec out)
{
    const normalization_data *d = s->data;
    vector_pair pair;
    PetscCall(vector_pair_open(in, out, &pair));
    for (int c = 0; c < s->in.channels; c++) {
        sweep w = {&d->channel[c], pair.in + c * s->in.channel_size, pair.out + c * s->in.channel_size};
        for (int k = 0; k < d->channel[c].systems; k++)
            PetscCall(pool_sweep(d->pool[c][k], excite, divide, &w));
    }
    return vector_pair_close(&pair);
}

static void release(void *data)
{
    pool_bank_clear(&((normalization_data *)data)->bank);
    memory_release(data);
}

void normalization_declare(stage *s, const normalization_recipe *recipe)
{
    static const stage_kind kind = {.in_place = PETSC_TRUE,
                                    .prepare = prepare,
                                    .apply = apply,
                                    .linearize = normalization_linearize,
                                    .precondition = normalization_precondition,
                                    .guess = normalization_guess,
                                    .methods = normalization_methods,
                                    .release = release};
    s->kind = &kind;
    s->out = s->in;
    s->recipe = recipe;

    /* Coupled scales keep two copies of every level but the finest. */
    normalization_channel first;
    recipe->describe(s, 0, &first);
    for (int k = 0; k < first.systems; k++)
        for (int level = 1; level < first.system[k].levels; level++) {
            const layout_group *group = &s->in.group[first.system[k].first + level];
            s->bytes += 16.0 * (double)(group->planes * group->rows * group->columns);
        }
}
