/* The inverse of the wavelet model's normalization for a noisy response, by the equation of
 * stage/denominator.h. */
#include "kernel/kernel.h"
#include "model/wavelet/band_normalization_parts.h"
#include "partition/memory.h"
#include "stage/denominator.h"

/* Replaces the responses `r` of one system by its coefficients. A band with no gain has none. */
static PetscErrorCode solve(const stage *s, const band_system *b, denominator_rule rule, double *r)
{
    const band_normalization *n = s->data;
    const band_values *v = &b->values;
    const ptrdiff_t size = QMF_BANDS * b->plane_size;
    const double count = (double)(QMF_BANDS * b->pool.group.rows * b->pool.group.columns);
    double *d, change = INFINITY;
    PetscCall(memory_allocate(2 * size * sizeof *d, &d));
    for (int step = 0; step < DENOMINATOR_MAX_STEPS && sqrt(change / count) > rule.tolerance; step++) {
        for (ptrdiff_t i = 0; i < size; i++)
            n->work[i] = fabs(r[i]) * d[i];
        PetscCall(band_pool_apply(&b->pool, PETSC_TRUE, n->work, n->pooled));
        change = 0;
        for (ptrdiff_t o = 0, at = 0; o < QMF_BANDS; o++, at += b->plane_size)
            change += kernels()->doubles->denominator_step(rule.doubt, DENOMINATOR_MOMENTUM,
                                                           pow(v->beta[o], v->gamma), n->pooled + at,
                                                           b->plane_size, d + at, d + size + at);
        PetscCall(comm_sum(s->in.comm, &change, 1));
    }
    for (ptrdiff_t i = 0; i < size; i++) {
        const double gain = v->gain[i / b->plane_size];
        r[i] = gain > 0 ? copysign(pow(fabs(r[i]) * d[i], 1 / v->gamma) / gain, r[i]) : 0;
    }
    memory_release(d);
    return PETSC_SUCCESS;
}

PetscErrorCode band_normalization_regularize(stage *s, noisy_pair response, noisy_pair input)
{
    const band_normalization *n = s->data;
    const Vec both[] = {input.values, input.perturbed};
    PetscCall(VecCopy(response.values, input.values));
    PetscCall(VecCopy(response.perturbed, input.perturbed));
    for (const band_system *b = n->system; b < n->system + n->count; b++) {
        double deviation, *r;
        PetscCall(
            noisy_pair_deviation(&s->in, input, (slab){b->offset, QMF_BANDS * b->plane_size}, &deviation));
        for (int k = 0; k < 2; k++) {
            PetscCall(VecGetArray(both[k], &r));
            PetscCall(solve(s, b, denominator_rule_for(&s->out, deviation), r + b->offset));
            PetscCall(VecRestoreArray(both[k], &r));
        }
    }
    return PETSC_SUCCESS;
}
