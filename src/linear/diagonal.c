#include "linear/diagonal.h"

#include "kernel/kernel.h"
#include "partition/memory.h"

typedef struct {
    ptrdiff_t size;
    double entry[];
} diagonal;

static PetscErrorCode multiply(void *context, const double *in, double *out)
{
    const diagonal *d = context;
    kernels()->doubles->product(1, d->entry, in, d->size, out);
    return PETSC_SUCCESS;
}

static PetscErrorCode divide(void *context, const double *in, double *out)
{
    const diagonal *d = context;
    for (ptrdiff_t i = 0; i < d->size; i++)
        out[i] = d->entry[i] == 0 ? 0 : in[i] / d->entry[i];
    return PETSC_SUCCESS;
}

static double log_determinant(const void *context)
{
    const diagonal *d = context;
    double sum = 0;
    for (ptrdiff_t i = 0; i < d->size; i++)
        sum += log(fabs(d->entry[i]));
    return sum;
}

PetscErrorCode diagonal_entries(const layout *shape, Mat *matrix, double **entries)
{
    if (!*matrix) {
        diagonal *d;
        PetscCall(memory_allocate(sizeof *d + layout_size(shape) * sizeof *d->entry, &d));
        d->size = layout_size(shape);
        PetscCall(
            operator_create(shape, shape, (operator_actions){multiply, multiply, memory_release}, d, matrix));
        PetscCall(operator_set_log_determinant(*matrix, log_determinant));
    }
    *entries = ((diagonal *)operator_context(*matrix))->entry;
    return PETSC_SUCCESS;
}

PetscErrorCode diagonal_inverse(const layout *shape, Mat matrix, Mat *inverse)
{
    return operator_create(shape, shape, (operator_actions){divide, divide, NULL}, operator_context(matrix),
                           inverse);
}
