#include "data/plane.h"

#include "kernel/blas.h"
#include "partition/memory.h"

#include <fftw3.h>

PetscErrorCode plane_create(ptrdiff_t rows, ptrdiff_t columns, grey_plane *p)
{
    *p = (grey_plane){rows, columns, NULL};
    return memory_allocate(rows * columns * sizeof *p->values, &p->values);
}

PetscErrorCode plane_copy(const grey_plane *from, grey_plane *p)
{
    PetscCall(plane_create(from->rows, from->columns, p));
    memcpy(p->values, from->values, plane_size(p) * sizeof *p->values);
    return PETSC_SUCCESS;
}

void plane_moments(const grey_plane *p, double *mean, double *variance)
{
    const ptrdiff_t n = plane_size(p);
    double sum = 0, squares = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        sum += p->values[i] - p->values[0];
        squares += PetscSqr(p->values[i] - p->values[0]);
    }
    *mean = p->values[0] + sum / (double)n;
    *variance = fmax(0, squares / (double)n - PetscSqr(sum / (double)n));
}

static void normalize(grey_plane *p, double edge)
{
    const double unit = 1 / sqrt(4 * (double)plane_size(p));
    for (ptrdiff_t row = 0; row < p->rows; row++) {
        double *values = p->values + row * p->columns;
        for (ptrdiff_t i = 0; i < p->columns; i++) {
            if (row)
                values[i] *= unit;
            else
                values[i] *= unit * edge;
        }
        values[0] *= edge;
    }
}

void mirror_transform(grey_plane *p, PetscBool inverse)
{
    const fftw_r2r_kind kind = inverse ? FFTW_REDFT01 : FFTW_REDFT10;
    fftw_plan plan =
        fftw_plan_r2r_2d((int)p->rows, (int)p->columns, p->values, p->values, kind, kind, FFTW_ESTIMATE);
    if (inverse)
        normalize(p, M_SQRT2);
    fftw_execute(plan);
    if (!inverse)
        normalize(p, M_SQRT1_2);
    fftw_destroy_plan(plan);
}

/* [frequency, tap] */
static void fill_cosines(ptrdiff_t n, ptrdiff_t side, double *table)
{
    const ptrdiff_t radius = side / 2;
    for (ptrdiff_t k = 0; k < n; k++)
        for (ptrdiff_t i = 0; i < side; i++)
            table[k * side + i] = cos(M_PI * (double)(k * (i - radius)) / (double)n);
}

PetscErrorCode mirror_multiply(grey_plane *transform, const double *kernel, ptrdiff_t side)
{
    const ptrdiff_t rows = transform->rows, columns = transform->columns;
    double *down;
    PetscCall(memory_allocate(((2 * rows + columns) * side + rows * columns) * sizeof *down, &down));
    double *half = down + rows * side, *along = half + rows * side, *gain = along + columns * side;
    fill_cosines(rows, side, down);
    fill_cosines(columns, side, along);
    blas_multiply(rows, side, side, down, kernel, half);
    blas_correlate(rows, columns, side, half, along, gain);
    for (ptrdiff_t i = 0; i < rows * columns; i++)
        transform->values[i] *= gain[i];
    memory_release(down);
    return PETSC_SUCCESS;
}

PetscErrorCode mirror_filter(grey_plane *p, const double *kernel, ptrdiff_t side)
{
    mirror_transform(p, PETSC_FALSE);
    PetscCall(mirror_multiply(p, kernel, side));
    mirror_transform(p, PETSC_TRUE);
    return PETSC_SUCCESS;
}

double plane_squared_error(const grey_plane *a, const grey_plane *b)
{
    double sum = 0;
    for (ptrdiff_t i = 0; i < plane_size(a); i++)
        sum += PetscSqr(a->values[i] - b->values[i]);
    return sum / (double)plane_size(a);
}
