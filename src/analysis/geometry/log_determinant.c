#include "analysis/geometry/log_determinant.h"

#include "kernel/blas.h"
#include "linear/chain.h"
#include "linear/flatten.h"
#include "partition/memory.h"
#include "stats/estimate.h"

enum { MAX_STEPS = 1024 };

/* The mean of the logarithm under the Gauss rule of a tridiagonal matrix. */
static PetscErrorCode quadrature(const double *diagonal, const double *beside, int n, double *mean)
{
    double *matrix, nodes[MAX_STEPS];
    PetscCall(memory_allocate((size_t)n * n * sizeof *matrix, &matrix));
    for (ptrdiff_t i = 0; i < n; i++) {
        matrix[i * n + i] = diagonal[i];
        if (i + 1 < n)
            matrix[i * n + i + 1] = matrix[(i + 1) * n + i] = beside[i];
    }
    if (blas_eigen(n, matrix, nodes) == 0)
        *mean = 0;
    else
        *mean = NAN;
    for (ptrdiff_t i = 0; i < n; i++)
        *mean += PetscSqr(matrix[i * n]) * log(nodes[i]);
    memory_release(matrix);
    return PETSC_SUCCESS;
}

static PetscErrorCode draw_signs(random_source draws, const layout *shape, Vec v)
{
    double *values;
    PetscCall(random_fill_normal(draws, shape, v));
    PetscCall(VecGetArray(v, &values));
    for (ptrdiff_t i = 0; i < layout_size(shape); i++)
        values[i] = copysign(1, values[i]);
    PetscCall(VecRestoreArray(v, &values));
    return VecNormalize(v, NULL);
}

/* Adds half of z' log(gram) z. The steps grow until the last third of them changed little beside the scatter
 * of such terms, which is about the root of their size. */
static PetscErrorCode add_probe(Mat gram, const layout *shape, random_source draws, determinant_estimate *sum)
{
    const double size = (double)layout_global_size(shape);
    double diagonal[MAX_STEPS], beside[MAX_STEPS], mean = INFINITY, change = INFINITY;
    Vec before, now, next;
    PetscCall(LAYOUT_VECTORS(shape, &before, &now, &next));
    PetscCall(draw_signs(draws, shape, now));
    for (int n = 0, check = 8; n < MAX_STEPS && change > 0.02 * sqrt(size); n++) {
        PetscCall(MatMult(gram, now, next));
        PetscCall(VecAXPY(next, n ? -beside[n - 1] : 0, before));
        PetscCall(VecDot(next, now, &diagonal[n]));
        PetscCall(VecAXPY(next, -diagonal[n], now));
        PetscCall(VecNorm(next, NORM_2, &beside[n]));
        const int exhausted = beside[n] <= 1e-12 * diagonal[n];
        if (n + 1 == check || exhausted) {
            const double earlier = mean;
            PetscCall(quadrature(diagonal, beside, n + 1, &mean));
            if (exhausted)
                change = 0;
            else
                change = size / 2 * fabs(mean - earlier);
            check = PetscMin(MAX_STEPS, check + check / 2);
        }
        PetscCall(VecCopy(now, before));
        PetscCall(VecAXPBY(now, exhausted ? 0 : 1 / beside[n], 0, next));
    }
    sum->value += size / 2 * mean;
    sum->error += change;
    return VECTORS_DESTROY(&before, &now, &next);
}

/* A filter of known determinant first takes out most of the spread, and with it most of the variance. */
static PetscErrorCode add_factor(Mat matrix, const layout *in, const layout *out, int probes,
                                 random_source draws, determinant_estimate *sums)
{
    Mat factors[2] = {NULL, matrix}, flat, gram;
    double known;
    PetscCall(operator_log_determinant(matrix, &known));
    if (!isnan(known)) {
        for (int k = 0; k < probes; k++)
            sums[k].value += known;
        return PETSC_SUCCESS;
    }
    PetscCall(flatten_create(matrix, in, out, &factors[0]));
    PetscCall(operator_log_determinant(factors[0], &known));
    PetscCall(chain_create(factors, 2, &flat));
    PetscCall(MatCreateNormal(flat, &gram));
    for (int k = 0; k < probes; k++) {
        sums[k].value -= known;
        PetscCall(add_probe(gram, in, random_numbered(draws, k), &sums[k]));
    }
    PetscCall(MatDestroy(&gram));
    PetscCall(MatDestroy(&flat));
    return MatDestroy(&factors[0]);
}

PetscErrorCode log_determinant_estimate(const linearization *t, int probes, random_source draws,
                                        determinant_estimate *result)
{
    const model *m = t->model;
    determinant_estimate *sums;
    double variance = 0;
    PetscCall(memory_allocate(probes * sizeof *sums, &sums));
    for (int i = 0; i < t->square; i++)
        PetscCall(add_factor(t->factor[i], &m->image, &m->image, probes, random_numbered(draws, i), sums));
    if (t->rest)
        PetscCall(add_factor(t->rest, &m->image, model_response_shape(m), probes,
                             random_numbered(draws, t->square), sums));
    *result = (determinant_estimate){0, 0};
    for (int k = 0; k < probes; k++) {
        result->value += sums[k].value / probes;
        result->error += sums[k].error / probes;
    }
    for (int k = 0; k < probes; k++)
        variance += PetscSqr(sums[k].value - result->value) / (probes - 1);
    result->error += student_point(probes - 1) * sqrt(variance / probes);
    memory_release(sums);
    return PETSC_SUCCESS;
}
