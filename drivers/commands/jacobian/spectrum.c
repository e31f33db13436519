/* The spectrum and the determinant: matrix-free, and from the dense Jacobian. */
#include "analysis/geometry/dense_jacobian.h"
#include "analysis/geometry/log_determinant.h"
#include "commands/jacobian/study.h"
#include "partition/memory.h"
#include "run/terminal.h"

int geometry_count(const options *o, const char *name, int when_dense)
{
    if (option_given(o, name))
        return (int)option_number(o, name);
    if (option_given(o, "--dense"))
        return when_dense;
    return 0;
}

static PetscErrorCode keep_pairs(geometry *g, striate_extreme which)
{
    const char *end = EXTREME_NAMES[which];
    const layout *image = &g->task->model->image;
    const json_t *first = result_table_row(g->extremes.report[which], 0);
    if (!outcome_is(first, STRIATE_CONVERGED) && option_given(g->options, "--eigenpairs"))
        g->task->failure = string_of("%s", json_text_at(first, "explanation"));
    else if (!outcome_is(first, STRIATE_CONVERGED))
        task_warn(g->task, json_text_at(first, "explanation"));
    NUMBERS(g->row, {which == STRIATE_LEAST_VISIBLE ? "smallest_eigenvalue" : "largest_eigenvalue",
                     json_number_at(first, "eigenvalue")});
    for (int k = 0; k < g->extremes.count; k++) {
        const string name = string_of("%s_vector%d", end, k + 1);
        const string caption = string_of("The %s visible direction, number %d, round its peak", end, k + 1);
        Vec direction = g->extremes.vector[which][k];
        task_add_row(g->task, "eigenpairs", json_incref(result_table_row(g->extremes.report[which], k)));
        PetscCall(array_file_put_vector(&g->file, name.text, image, direction));
        if (task_is_pictured(g->task) && k < 4)
            PetscCall(
                preview_peak(task_album(g->task, "eigenvectors"), name.text, caption.text, image, direction));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode geometry_spectrum(geometry *g)
{
    if (g->extremes.count == 0)
        return PETSC_SUCCESS;
    PetscCall(keep_pairs(g, STRIATE_MOST_VISIBLE));
    return keep_pairs(g, STRIATE_LEAST_VISIBLE);
}

PetscErrorCode geometry_log_determinant(geometry *g)
{
    const int probes =
        geometry_count(g->options, "--probes", model_why_not_invertible(g->task->model) ? 0 : 32);
    determinant_estimate estimate;
    if (probes == 0)
        return PETSC_SUCCESS;
    progress_detail("the determinant");
    PetscCall(
        log_determinant_estimate(&g->linearization, probes, random_named(g->draws, "volume"), &estimate));
    NUMBERS(g->row, {"log_determinant_estimate", estimate.value}, {"log_determinant_error", estimate.error});
    if (!isfinite(estimate.value))
        task_warn(g->task, "the Jacobian is singular at this image, so it has no log-determinant");
    return PETSC_SUCCESS;
}

/* Writes the rows from `first` on. */
static PetscErrorCode put_matrix(geometry *g, const char *name, const dense *a, ptrdiff_t first)
{
    const array_extent extent = {{a->rows - first, a->columns},
                                 slab_of(a->rows - first, comm_size(a->grid->comm), comm_rank(a->grid->comm)),
                                 PETSC_FALSE};
    double *rows;
    PetscCall(memory_allocate(extent.own.count * a->columns * sizeof *rows, &rows));
    PetscCall(dense_get_rows(a, (slab){first + extent.own.first, extent.own.count}, rows));
    const PetscErrorCode code = array_file_put_plain(&g->file, name, extent, rows);
    memory_release(rows);
    return code;
}

static PetscErrorCode keep_dense(geometry *g, dense_jacobian *j)
{
    const int n = j->matrix.columns;
    PetscCall(put_matrix(g, "jacobian", &j->matrix, 0));
    PetscCall(put_matrix(g, "metric", &j->square, 0));
    PetscCall(dense_jacobian_decompose(j));

    /* The plot takes about 300 of the values. */
    for (int i = 0; i < n; i++)
        if (i % (1 + n / 300) == 0 || i == n - 1)
            task_add_row(g->task, "singular values",
                         NUMBERS(NULL, {"number", i + 1}, {"value", j->singular_values[i]}));
    NUMBERS(g->row, {"log_determinant", j->log_determinant}, {"null_space", n - j->rank});
    PetscCall(array_file_put_plain(&g->file, "singular_values", array_extent_shared(g->file.comm, n, 0),
                                   j->singular_values));
    PetscCall(put_matrix(g, "singular_vectors", &j->square, 0));
    return put_matrix(g, "null_space", &j->square, j->rank);
}

PetscErrorCode geometry_dense(geometry *g)
{
    dense_jacobian j;
    if (!option_given(g->options, "--dense"))
        return PETSC_SUCCESS;
    progress_detail("the dense Jacobian");
    PetscCall(dense_jacobian_create(&g->linearization, &j));
    const PetscErrorCode code = keep_dense(g, &j);
    dense_jacobian_destroy(&j);
    return code;
}
