#include "analysis/invert/misfit.h"

#include "analysis/invert/mend.h"

/* Aims at the likely mean of the values that a step holds. The middle of a coarse step is too large, and may
 * lie past saturation. */
static PetscErrorCode aim_within_steps(const misfit *f, Vec response)
{
    const layout *shape = model_response_shape(f->model);
    vector_pair pair;
    PetscCall(mend_response(f->damage, shape, response, (noisy_pair){f->target, f->miss}));
    PetscCall(vector_pair_open(response, f->target, &pair));
    for (ptrdiff_t i = 0; i < layout_size(shape); i++)
        pair.out[i] = pair.in[i] == 0 ? 0 : pair.out[i];
    return vector_pair_close(&pair);
}

static PetscBool aims_at_response(degradation damage)
{
    return (PetscBool)(damage.kind != DEGRADE_POOL && damage.kind != DEGRADE_QUANTIZE);
}

PetscErrorCode misfit_create(model *m, int first, degradation damage, Vec response, misfit *f)
{
    *f = (misfit){.model = m, .first = first, .damage = damage};
    PetscCall(LAYOUT_VECTORS(model_response_shape(m), &f->weights, &f->miss));
    if (aims_at_response(damage)) {
        f->target = response;
        return PetscObjectReference((PetscObject)response);
    }
    PetscCall(layout_vector(model_response_shape(m), &f->target));
    if (damage.kind == DEGRADE_QUANTIZE)
        return aim_within_steps(f, response);
    PetscCall(VecCopy(response, f->target));
    PetscCall(deblurring_create(model_response_shape(m), damage.level, &f->deblurring));
    return deblurring_undo(f->deblurring, f->target);
}

PetscErrorCode misfit_destroy(misfit *f)
{
    PetscCall(deblurring_destroy(&f->deblurring));
    PetscCall(MatDestroy(&f->jacobian));
    return VECTORS_DESTROY(&f->target, &f->weights, &f->miss);
}

/* Fills `miss` with S(x), and moves the Jacobian to x. */
static PetscErrorCode respond(misfit *f, Vec x)
{
    if (f->first < f->model->stages)
        PetscCall(model_linearize(f->model, f->first, x, f->miss, &f->jacobian));
    else
        PetscCall(VecCopy(x, f->miss));
    if (f->deblurring)
        PetscCall(deblurring_pass(f->deblurring, f->miss));
    return PETSC_SUCCESS;
}

/* From derivatives by S(x), which `miss` holds, to those by x. */
static PetscErrorCode pull_back(const misfit *f, Vec derivative)
{
    if (f->deblurring)
        PetscCall(deblurring_pass(f->deblurring, f->miss));
    if (f->jacobian)
        return MatMultTranspose(f->jacobian, f->miss, derivative);
    return VecCopy(f->miss, derivative);
}

double misfit_lost_share(degradation damage)
{
    if (damage.kind == DEGRADE_KEEP_RANDOM)
        return 1 - damage.level;
    if (damage.kind == DEGRADE_KEEP)
        return pow(1 - damage.level, 4);
    if (damage.kind == DEGRADE_POOL)
        return deblurring_lost_share(damage.level);
    return 0;
}

PetscErrorCode misfit_reweigh(misfit *f, Vec x)
{
    enum { MISSES, VARIANCES, RESPONSES, COUNT, SUMS };
    const layout *shape = model_response_shape(f->model);
    const double *target, rounding = 1e-24, pedestal_share = 0.1;
    double least, size = 0, sums[SUMS] = {0};
    vector_pair pair;
    PetscCall(respond(f, x));
    PetscCall(degradation_least_size(shape, f->target, &least));
    if (f->damage.kind == DEGRADE_POISSON)
        PetscCall(vector_rms(f->target, &size));
    PetscCall(VecGetArrayRead(f->target, &target));
    PetscCall(vector_pair_open(f->miss, f->weights, &pair));
    for (ptrdiff_t i = 0; i < layout_size(shape); i++) {
        /* Poisson weights from the noisy values would favour those that came out small. Without a pedestal,
         * values that the fit has near zero would be held there. */
        const double value =
            f->damage.kind == DEGRADE_POISSON ? fabs(pair.in[i]) + pedestal_share * size : target[i];
        pair.out[i] = degradation_variance(f->damage, least, value);
        if (target[i] != 0) {
            sums[MISSES] += PetscSqr(pair.in[i] - target[i]);
            sums[VARIANCES] += pair.out[i];
            sums[RESPONSES] += target[i] * target[i];
            sums[COUNT]++;
        }
    }
    PetscCall(comm_sum(shape->comm, sums, SUMS));

    /* What is left of a response that has lost much can be fitted ever closer by a wrong image. */
    const double doubt = pow(misfit_lost_share(f->damage), 3),
                 least_misses = PetscSqr(doubt / 4) * sums[RESPONSES];
    const double unexplained =
        fmax(least_misses, sums[MISSES] - sums[VARIANCES]) / fmax(1, sums[COUNT]) + rounding;
    f->relative_error = sums[RESPONSES] > 0 ? fmax(doubt, sqrt(sums[MISSES] / sums[RESPONSES])) : 1;
    for (ptrdiff_t i = 0; i < layout_size(shape); i++)
        pair.out[i] = 1 / (pair.out[i] + unexplained);
    PetscCall(vector_pair_close(&pair));
    return VecRestoreArrayRead(f->target, &target);
}

PetscErrorCode misfit_evaluate(misfit *f, Vec x, double *sum, Vec gradient)
{
    const ptrdiff_t size = layout_size(model_response_shape(f->model));
    const double *target;
    double total = 0;
    vector_pair pair;
    PetscCall(respond(f, x));
    PetscCall(VecGetArrayRead(f->target, &target));
    PetscCall(vector_pair_open(f->weights, f->miss, &pair));
#pragma omp simd reduction(+ : total)
    for (ptrdiff_t i = 0; i < size; i++) {
        const double miss = pair.out[i] - target[i];
        pair.out[i] = pair.in[i] * miss;
        total += pair.out[i] * miss / 2;
    }
    PetscCall(vector_pair_close(&pair));
    PetscCall(VecRestoreArrayRead(f->target, &target));
    *sum = total;
    return pull_back(f, gradient);
}

PetscErrorCode misfit_sample(const misfit *f, random_source draws, Vec sample)
{
    const layout *shape = model_response_shape(f->model);
    vector_pair pair;
    PetscCall(random_fill_quick(draws, shape, f->miss));
    PetscCall(vector_pair_open(f->weights, f->miss, &pair));
    for (ptrdiff_t i = 0; i < layout_size(shape); i++)
        pair.out[i] *= sqrt(pair.in[i]);
    PetscCall(vector_pair_close(&pair));
    return pull_back(f, sample);
}

double misfit_bytes(const model *m, int first, degradation damage)
{
    const layout *shape = model_response_shape(m);
    double bytes = 16 * layout_most(shape) + model_jacobian_bytes(m, first);
    if (!aims_at_response(damage))
        bytes += 8 * layout_most(shape);
    if (damage.kind == DEGRADE_POOL)
        bytes += deblurring_bytes(shape);
    return bytes;
}
