#include "analysis/geometry/dense_jacobian.h"

#include "partition/memory.h"

double dense_jacobian_bytes(const model *m)
{
    const double n = (double)layout_global_size(&m->image);
    return 8 * n * (2 * (double)layout_global_size(model_response_shape(m)) + 2 * n);
}

PetscErrorCode dense_jacobian_create(const linearization *t, dense_jacobian *j)
{
    const model *m = t->model;
    *j = (dense_jacobian){.grid = dense_grid_create(m->comm)};
    PetscCall(dense_from_operator(&j->grid, t->jacobian, &m->image, model_response_shape(m), &j->matrix));
    PetscCall(dense_create(&j->grid, j->matrix.columns, j->matrix.columns, &j->square));
    dense_product(1, &j->matrix, PETSC_TRUE, &j->matrix, PETSC_FALSE, 0, &j->square);
    return memory_allocate(j->matrix.columns * sizeof *j->singular_values, &j->singular_values);
}

PetscErrorCode dense_jacobian_decompose(dense_jacobian *j)
{
    const double *values = j->singular_values;
    dense_destroy(&j->square);
    PetscCall(dense_singular(&j->matrix, j->singular_values, &j->square));
    const double rounding = j->matrix.rows * PETSC_MACHINE_EPSILON * values[0];
    for (int i = 0; i < j->matrix.columns; i++) {
        j->rank += values[i] > rounding;
        j->log_determinant += log(values[i]);
    }
    if (j->rank < j->matrix.columns)
        j->log_determinant = NAN;
    return PETSC_SUCCESS;
}

void dense_jacobian_destroy(dense_jacobian *j)
{
    memory_release(j->singular_values);
    dense_destroy(&j->matrix);
    dense_destroy(&j->square);
    dense_grid_destroy(&j->grid);
}
