/* The derivatives of a . x by a normalization's parameters, where x = sign(y) gain p(abs y) / D, D = b + H
 * q(abs y) and a is an adjoint.
 *
 * With m = a x / D, whatever changes D counts as -m . dD. So b counts with the sum of m, and the pool's
 * excitation with H' m. The pool's three widths are in its taps, and count by a difference of two pools. */
#include "partition/memory.h"
#include "stage/normalization_parts.h"

enum { CHUNK = 512 };

/* One channel's arrays and sums. */
typedef struct {
    const normalization_channel *values;
    const double *y, *adjoint;
    double *excitation; /* q(abs y) */
    double *weight;     /* m */
    normalization_slopes *sums;
    double product; /* m . H q, for a pool of other widths */
} sweep;

/* Adds the derivatives of the sum of weight ((abs y + knee)^gamma - knee^gamma). */
static void add_curve_slopes(excitation curve, const double *y, const double *weight, ptrdiff_t n,
                             double *by_gamma, double *by_knee)
{
    const double knee = fmax(curve.knee, 1e-100), offset = pow(knee, curve.gamma), log_knee = log(knee);
    double u[CHUNK], logarithm[CHUNK], power[CHUNK], gamma_sum = 0, knee_sum = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        u[i] = fabs(y[i]) + knee;
    kernels()->logarithm(u, n, logarithm);
    for (ptrdiff_t i = 0; i < n; i++)
        power[i] = curve.gamma * logarithm[i];
    kernels()->exponential(power, n, power);
#pragma omp simd reduction(+ : gamma_sum, knee_sum)
    for (ptrdiff_t i = 0; i < n; i++) {
        gamma_sum += weight[i] * (power[i] * logarithm[i] - offset * log_knee);
        knee_sum += weight[i] * (power[i] * knee / u[i] - offset);
    }
    *by_gamma += curve.gamma * gamma_sum;
    *by_knee += curve.gamma * knee_sum;
}

/* Until the pool is known, `weight` holds the numerator. */
static void fill_point(void *context, const pool_row *row, void *values)
{
    const sweep *w = context;
    const excitations e = kernels()->doubles->prepare_excitations(w->values->p, w->values->q, 1);
    kernels()->doubles->excite(&e, w->y + row->offset, row->length, values, w->weight + row->offset, NULL,
                               NULL);
    memcpy(w->excitation + row->offset, values, row->length * sizeof(double));
}

static void take_point(void *context, const pool_row *row, void *values)
{
    const sweep *w = context;
    const double b = w->values->b[row->group][row->plane], gain = w->values->gain[row->group][row->plane];
    double by_numerator[CHUNK], by_gain = 0, by_b = 0;
    for (ptrdiff_t start = 0; start < row->length; start += CHUNK) {
        const ptrdiff_t n = PetscMin(CHUNK, row->length - start), at = row->offset + start;
        const double *pooled = (const double *)values + start, *y = w->y + at, *adjoint = w->adjoint + at;
        double *weight = w->weight + at;
#pragma omp simd reduction(+ : by_gain, by_b)
        for (ptrdiff_t i = 0; i < n; i++) {
            const double inverse = 1 / (b + pooled[i]), factor = adjoint[i] * gain * inverse;
            by_numerator[i] = copysign(1, y[i]) * factor;
            by_gain += factor * weight[i];
            weight[i] *= factor * inverse;
            by_b -= b * weight[i];
        }
        add_curve_slopes(w->values->p, y, by_numerator, n, &w->sums->gamma, &w->sums->knee);
    }
    w->sums->gain[row->group][row->plane] += by_gain;
    w->sums->b[row->group][row->plane] += by_b;
}

static void fill_weight(void *context, const pool_row *row, void *values)
{
    const sweep *w = context;
    const double factor = -1 / row->weight;
    for (ptrdiff_t i = 0; i < row->length; i++)
        ((double *)values)[i] = factor * w->weight[row->offset + i];
}

static void take_weight(void *context, const pool_row *row, void *values)
{
    const sweep *w = context;
    double *by_excitation = values;
    for (ptrdiff_t i = 0; i < row->length; i++)
        by_excitation[i] *= row->weight;
    for (ptrdiff_t start = 0; start < row->length; start += CHUNK)
        add_curve_slopes(w->values->q, w->y + row->offset + start, by_excitation + start,
                         PetscMin(CHUNK, row->length - start), &w->sums->gamma_pool, &w->sums->knee);
}

static void fill_excitation(void *context, const pool_row *row, void *values)
{
    memcpy(values, ((const sweep *)context)->excitation + row->offset, row->length * sizeof(double));
}

static void take_product(void *context, const pool_row *row, void *values)
{
    sweep *w = context;
    const double *pooled = values, *weight = w->weight + row->offset;
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (ptrdiff_t i = 0; i < row->length; i++)
        sum += weight[i] * pooled[i];
    w->product += sum;
}

/* Both pools of the difference are cut where the stage's own is. */
static PetscErrorCode add_width_slope(pool_bank *bank, pool_shape shape, int which, sweep *w)
{
    const double step = 1e-5;
    shape.radius = (int)ceil(4 * shape.sigma);
    for (int side = -1; side <= 1; side += 2) {
        pool_shape moved = shape;
        double *const widths[POOL_WIDTHS] = {&moved.sigma, &moved.sigma_orientation, &moved.sigma_scale};
        pool *p;
        *widths[which] *= exp(side * step);
        w->product = 0;
        PetscCall(pool_bank_get(bank, moved, kernels()->doubles, &p));
        PetscCall(pool_sweep(p, fill_excitation, take_product, w));
        w->sums->width[which] -= side * w->product / (2 * step);
    }
    return PETSC_SUCCESS;
}

static const char *const POOL_WIDTH_NAMES[POOL_WIDTHS] = {"sigma", "sigma_orientation", "sigma_scale"};

static PetscErrorCode differentiate_channel(const stage *s, int channel, const parameter_slopes *slopes,
                                            sweep *w)
{
    normalization_data *d = s->data;
    for (int k = 0; k < w->values->systems; k++) {
        PetscCall(pool_sweep(d->pool[channel][k], fill_point, take_point, w));
        PetscCall(pool_sweep_adjoint(d->pool[channel][k], fill_weight, take_weight, w));
        for (int which = 0; which < POOL_WIDTHS && !w->values->system[k].kernel.weights; which++)
            if (slopes_wanted(slopes, stage_section(s), POOL_WIDTH_NAMES[which]))
                PetscCall(add_width_slope(&d->bank, w->values->system[k], which, w));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode normalization_differentiate(const stage *s, Vec in, Vec adjoint,
                                           const parameter_slopes *slopes)
{
    const normalization_data *d = s->data;
    const normalization_recipe *recipe = s->recipe;
    const ptrdiff_t size = s->in.channel_size;
    const double *y, *a;
    double *work;
    PetscCall(memory_allocate(2 * size * sizeof *work, &work));
    PetscCall(VecGetArrayRead(in, &y));
    PetscCall(VecGetArrayRead(adjoint, &a));
    for (int c = 0; c < s->in.channels; c++) {
        const parameter_place place = {c, EVERY, EVERY};
        normalization_slopes sums = {0};
        sweep w = {&d->channel[c], y + c * size, a + c * size, work, work + size, &sums, 0};
        PetscCall(differentiate_channel(s, c, slopes, &w));
        slopes_add_relative(slopes, stage_section(s), "knee", place, sums.knee);
        for (int which = 0; which < POOL_WIDTHS; which++)
            slopes_add_relative(slopes, stage_section(s), POOL_WIDTH_NAMES[which], place, sums.width[which]);
        recipe->attribute(s, c, &sums, slopes);
    }
    PetscCall(VecRestoreArrayRead(adjoint, &a));
    PetscCall(VecRestoreArrayRead(in, &y));
    memory_release(work);
    return PETSC_SUCCESS;
}
