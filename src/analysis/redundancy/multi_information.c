#include "analysis/redundancy/multi_information.h"

#include "partition/memory.h"
#include "stats/marginal.h"

ptrdiff_t multi_information_record_size(const stage *s)
{
    const ptrdiff_t n = layout_global_size(&s->in);
    if (s->kind->linearize && n == layout_global_size(&s->out))
        return 1 + 2 * n;
    return 0;
}

static PetscErrorCode store(const layout *shape, Vec vector, double *whole)
{
    const double *values;
    PetscCall(VecGetArrayRead(vector, &values));
    layout_to_global(shape, values, whole);
    return VecRestoreArrayRead(vector, &values);
}

PetscErrorCode multi_information_record(stage *s, const dense_grid *grid, Vec in, Vec out, double *record)
{
    Mat jacobian = NULL;
    dense matrix;
    double log_determinant;
    PetscCall(stage_apply(s, in, out));
    if (multi_information_record_size(s) == 0)
        return PETSC_SUCCESS;
    PetscCall(store(&s->in, in, record + 1));
    PetscCall(store(&s->out, out, record + 1 + layout_global_size(&s->in)));
    PetscCall(stage_linearize(s, in, &jacobian));
    PetscCall(dense_from_operator(grid, jacobian, &s->in, &s->out, &matrix));
    PetscCall(dense_log_determinant(&matrix, &log_determinant));
    if (comm_rank(s->in.comm) == 0)
        record[0] = log_determinant;
    dense_destroy(&matrix);
    return MatDestroy(&jacobian);
}

/* Adds `weight` times each record's summed surprise to `terms`, and to their mean. */
static PetscErrorCode add_entropies(const layout *shape, const multi_information_records *records,
                                    ptrdiff_t at, double weight, double *terms, double *mean)
{
    for (int i = 0; i < layout_pieces(shape); i++) {
        const layout_group *g = &shape->group[layout_piece_at(shape, i).group];
        const ptrdiff_t size = g->rows * g->columns;
        double *values;
        PetscCall(memory_allocate(records->count * size * sizeof *values, &values));
        for (ptrdiff_t k = 0; k < records->count; k++)
            memcpy(values + k * size, records->first + k * records->stride + at, size * sizeof *values);
        PetscCall(marginal_surprise(NULL, 0, records->count * size, values));
        for (ptrdiff_t k = 0; k < records->count * size; k++) {
            terms[k / size] += weight * values[k];
            *mean += fabs(weight) * values[k] / (double)records->count / M_LN2;
        }
        memory_release(values);
        at += size;
    }
    return PETSC_SUCCESS;
}

PetscErrorCode multi_information_estimate(const stage *s, const multi_information_records *records,
                                          multi_information *result)
{
    const ptrdiff_t n = layout_global_size(&s->in);
    samples patches;
    *result = (multi_information){0};
    PetscCall(samples_create(PETSC_COMM_SELF, records->count, 1, &patches));
    patches.groups = records->groups;
    for (ptrdiff_t k = 0; k < records->count; k++) {
        if (records->groups)
            patches.group[k] = records->group[k];
        else
            patches.group[k] = 0;
        patches.values[k] = records->first[k * records->stride] / (double)n;
        result->log_determinant += patches.values[k] / (double)records->count / M_LN2;
    }
    PetscCall(add_entropies(&s->in, records, 1, 1 / (double)n, patches.values, &result->input));
    PetscCall(add_entropies(&s->out, records, 1 + n, -1 / (double)n, patches.values, &result->output));
    PetscCall(estimate_from_terms(&patches, patches.values,
                                  (result->input - result->output + result->log_determinant) * M_LN2, 0,
                                  &result->removed));
    samples_destroy(&patches);
    return PETSC_SUCCESS;
}
