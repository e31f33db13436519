/* The spectrum and the determinant: matrix-free, and from the dense Jacobian. */
#include "analysis/geometry/log_determinant.h"
#include "commands/jacobian/study.h"
#include "partition/dense.h"
#include "partition/memory.h"
#include "run/terminal.h"

int geometry_count(const options *o, const char *name, int when_dense)
{
    return option_given(o, name) ? (int)option_number(o, name) : option_given(o, "--dense") ? when_dense : 0;
}

static PetscErrorCode keep_pairs(geometry *g, const eigenpairs *pairs)
{
    const char *end = EXTREME_NAMES[pairs->smallest];
    const layout *image = &g->task->model->image;
    if (pairs->reason != STRIATE_CONVERGED && option_given(g->options, "--eigenpairs"))
        g->task->failure = eigendistortion_explain(pairs);
    else if (pairs->reason != STRIATE_CONVERGED)
        task_warn(g->task, eigendistortion_explain(pairs).text);
    NUMBERS(g->row, {pairs->smallest ? "smallest_eigenvalue" : "largest_eigenvalue", pairs->value[0]});
    for (int k = 0; k < pairs->count; k++) {
        const string name = string_of("%s_vector%d", end, k + 1);
        task_add_row(g->task, "eigenpairs", extremes_row(pairs, k));
        PetscCall(array_file_put_vector(&g->file, name.text, image, pairs->vector[k]));
        if (task_is_pictured(g->task) && k < 4)
            PetscCall(preview_peak(
                task_album(g->task, "eigenvectors"), name.text,
                string_of("The %s visible direction, number %d, round its peak", end, k + 1).text, image,
                pairs->vector[k]));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode geometry_spectrum(geometry *g)
{
    for (int end = 0; g->ends[0].count && end < 2; end++)
        PetscCall(keep_pairs(g, &g->ends[end]));
    return PETSC_SUCCESS;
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

double geometry_dense_bytes(const model *m)
{
    const double n = (double)layout_global_size(&m->image);
    return 8 * n * (2 * (double)layout_global_size(model_response_shape(m)) + 2 * n);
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

static PetscErrorCode decompose(geometry *g, dense *jacobian, dense *square, double *values)
{
    const int n = jacobian->columns;
    double log_determinant = 0;
    int rank = 0;
    PetscCall(put_matrix(g, "jacobian", jacobian, 0));
    PetscCall(dense_create(jacobian->grid, n, n, square));
    dense_product(1, jacobian, PETSC_TRUE, jacobian, PETSC_FALSE, 0, square);
    PetscCall(put_matrix(g, "metric", square, 0));
    dense_destroy(square);
    PetscCall(dense_singular(jacobian, values, square));
    for (int i = 0; i < n; i++) {
        rank += values[i] > jacobian->rows * PETSC_MACHINE_EPSILON * values[0];
        log_determinant += log(values[i]);
        if (i % (1 + n / 300) == 0 || i == n - 1)
            task_add_row(g->task, "singular values", NUMBERS(NULL, {"number", i + 1}, {"value", values[i]}));
    }
    NUMBERS(g->row, {"log_determinant", rank == n ? log_determinant : NAN}, {"null_space", n - rank});
    PetscCall(
        array_file_put_plain(&g->file, "singular_values", array_extent_shared(g->file.comm, n, 0), values));
    PetscCall(put_matrix(g, "singular_vectors", square, 0));
    return put_matrix(g, "null_space", square, rank);
}

PetscErrorCode geometry_dense(geometry *g)
{
    const model *m = g->task->model;
    dense jacobian, square = {0};
    double *values;
    if (!option_given(g->options, "--dense"))
        return PETSC_SUCCESS;
    progress_detail("the dense Jacobian");
    dense_grid grid = dense_grid_create(m->comm);
    PetscCall(
        dense_from_operator(&grid, g->linearization.jacobian, &m->image, model_response_shape(m), &jacobian));
    PetscCall(memory_allocate(jacobian.columns * sizeof *values, &values));
    const PetscErrorCode code = decompose(g, &jacobian, &square, values);
    memory_release(values);
    dense_destroy(&jacobian);
    dense_destroy(&square);
    dense_grid_destroy(&grid);
    return code;
}
