#include "hevs/baselines.h"

#include "partition/memory.h"

/* The error in the cosine transform is the error in the image. Applies the blur, if asked to. `gains` has
 * room for a row. */
static double gaussian_error(const grey_plane *clean, grey_plane *observed, double sigma, double *gains,
                             PetscBool apply)
{
    const ptrdiff_t n = clean->columns;
    double error = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        gains[i] = exp(-fmin(100, PetscSqr(M_PI * sigma * (double)i / (double)n) / 2));
    for (ptrdiff_t row = 0; row < clean->rows; row++) {
        const double gain = exp(-fmin(100, PetscSqr(M_PI * sigma * (double)row / (double)clean->rows) / 2)),
                     *x = clean->values + row * n;
        double *y = observed->values + row * n;
#pragma omp simd reduction(+ : error)
        for (ptrdiff_t i = 0; i < n; i++)
            error += PetscSqr(gain * gains[i] * y[i] - x[i]);
        for (ptrdiff_t i = 0; apply && i < n; i++)
            y[i] *= gain * gains[i];
    }
    return error;
}

static PetscErrorCode transform_both(const grey_plane *clean, grey_plane *truth, grey_plane *observed)
{
    PetscCall(plane_copy(clean, truth));
    mirror_transform(truth, PETSC_FALSE);
    mirror_transform(observed, PETSC_FALSE);
    return PETSC_SUCCESS;
}

PetscErrorCode baseline_gaussian(const grey_plane *clean, grey_plane *observed)
{
    double low = log(0.05), high = log(50), *gains;
    grey_plane truth;
    PetscCall(transform_both(clean, &truth, observed));
    PetscCall(memory_allocate(clean->columns * sizeof *gains, &gains));
    while (high - low > 0.01) {
        const double middle = (low + high) / 2;
        const int falls = gaussian_error(&truth, observed, exp(middle + 1e-3), gains, PETSC_FALSE) <
                          gaussian_error(&truth, observed, exp(middle), gains, PETSC_FALSE);
        *(falls ? &low : &high) = middle;
    }
    gaussian_error(&truth, observed, exp((low + high) / 2), gains, PETSC_TRUE);
    mirror_transform(observed, PETSC_TRUE);
    memory_release(gains);
    memory_release(truth.values);
    return PETSC_SUCCESS;
}

enum { RINGS = 256 };

/* Rings are at least a coefficient or so wide, or a small image's filter would fit its noise. */
static int ring_of(const grey_plane *p, ptrdiff_t row, ptrdiff_t column)
{
    const double y = (double)row / (double)p->rows, x = (double)column / (double)p->columns;
    if (row + column == 0)
        return RINGS;
    return (int)(fmin(RINGS, (double)PetscMin(p->rows, p->columns) / 2) * sqrt((x * x + y * y) / 2));
}

PetscErrorCode baseline_wiener(const grey_plane *clean, grey_plane *observed)
{
    double cross[RINGS + 1] = {0}, power[RINGS + 1] = {0};
    grey_plane truth;
    PetscCall(transform_both(clean, &truth, observed));
    for (int pass = 0; pass < 2; pass++)
        for (ptrdiff_t row = 0, at = 0; row < clean->rows; row++)
            for (ptrdiff_t column = 0; column < clean->columns; column++, at++) {
                const int ring = ring_of(clean, row, column);
                double *y = &observed->values[at];
                if (pass) {
                    *y *= cross[ring] / (power[ring] + 1e-300);
                    continue;
                }
                cross[ring] += *y * truth.values[at];
                power[ring] += *y * *y;
            }
    mirror_transform(observed, PETSC_TRUE);
    memory_release(truth.values);
    return PETSC_SUCCESS;
}

PetscErrorCode baseline_guess_snr(const grey_plane *observed, double *snr)
{
    double mean, variance, noise = 1e-30, count = 0;
    grey_plane t;
    plane_moments(observed, &mean, &variance);
    PetscCall(plane_copy(observed, &t));
    mirror_transform(&t, PETSC_FALSE);
    for (ptrdiff_t row = 3 * t.rows / 4; row < t.rows; row++)
        for (ptrdiff_t column = 3 * t.columns / 4; column < t.columns; column++) {
            noise += PetscSqr(t.values[row * t.columns + column]);
            count++;
        }
    memory_release(t.values);
    *snr = 10 * log10(PetscClipInterval(variance * count / noise - 1, 0.01, 1e5));
    return PETSC_SUCCESS;
}
