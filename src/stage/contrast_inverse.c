/* The inverse of the contrast stage.
 *
 * With its means held, the stage is solved for x at each pixel. That fixed point converges at a rate set by
 * alpha1 (b + mean) / alpha2 at low frequencies and at once at high ones, and Chebyshev's recurrence over
 * that interval speeds it up at one blur a step, with no inner products. Newton-Krylov takes over where it
 * fails. */
#include "partition/memory.h"
#include "stage/contrast_parts.h"
#include "stage/newton.h"
#include "stage/path.h"

typedef struct {
    contrast_weights weights;
    const double *z;
    double *x, *velocity;
    double keep, step, worst;
} iteration;

static PetscErrorCode contrast_guess(const stage *s, int channel, const double *z, double *x)
{
    const contrast_channel *c = &((const contrast_data *)s->data)->channel[channel];
    pool *blur;
    PetscCall(contrast_blur(s, kernels()->doubles, channel, MEAN_A, &blur));
    PetscCall(pool_apply(blur, z, x));
    for (ptrdiff_t i = 0; i < s->in.channel_size; i++)
        x[i] = (c->rectified || x[i] > 0 ? x[i] : 0) / c->weights.alpha1;
    return PETSC_SUCCESS;
}

static void advance(void *context, contrast_means means, ptrdiff_t offset, ptrdiff_t length)
{
    iteration *it = context;
    it->worst =
        fmax(it->worst, kernels()->contrast_step(it->weights, means, it->z + offset, it->keep, it->step,
                                                 length, it->velocity + offset, it->x + offset));
}

static void check(void *context, contrast_means means, ptrdiff_t offset, ptrdiff_t length)
{
    iteration *it = context;
    double *response = it->velocity + offset;
    kernels()->doubles->contrast(it->weights, means, it->x + offset, length, response);
    for (ptrdiff_t i = 0; i < length; i++) {
        const double miss = fabs(response[i] - it->z[offset + i]);
        if (!(miss <= it->worst)) {
            if (isnan(miss))
                it->worst = INFINITY;
            else
                it->worst = miss;
        }
    }
}

static PetscErrorCode sweep_for_worst(const stage *s, int channel, contrast_visit *visit, iteration *it)
{
    it->worst = 0;
    PetscCall(contrast_sweep(s, kernels()->doubles, channel, it->x, visit, it));
    return comm_max(s->in.comm, &it->worst, 1);
}

static PetscErrorCode iterate(const stage *s, const inverse_request *request, inverse_mark mark,
                              iteration *it, striate_outcome *outcome)
{
    const ptrdiff_t n = s->in.channel_size;
    const contrast_weights w = it->weights;
    double peak = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        peak = PetscMax(peak, fabs(it->x[i]));
    PetscCall(comm_max(s->in.comm, &peak, 1));
    const double low = 0.9 * fmin(1, w.alpha1 * w.b / w.alpha2);
    const double high = 1.25 * fmax(1, w.alpha1 * (w.b + peak) / w.alpha2);
    const double centre = (high + low) / 2, spread = (high - low) / 2, to_response = w.alpha2 / w.b;
    const double rounding = 32 * PETSC_MACHINE_EPSILON * fmax(1, peak) * (to_response + w.alpha1) * high;
    const double tolerance = fmax(request->tolerance, rounding);
    const int patience = 10 + (int)fmin(30, 2 * sqrt(high / low));

    double rho = spread / centre, best = INFINITY;
    PetscBool stop = PETSC_FALSE;
    it->keep = 0;
    it->step = 1 / centre;
    memset(it->velocity, 0, n * sizeof *it->velocity);
    for (int idle = 0; !stop && idle < patience && mark.step < request->max_steps; idle++) {
        PetscCall(sweep_for_worst(s, mark.part, advance, it));
        const double residual = it->worst * to_response, next = 1 / (2 * centre / spread - rho);
        mark.step++;
        if (residual > 1e3 * best)
            break;
        PetscCall(inverse_show(request, mark, residual, &s->in, it->x - mark.part * n,
                               (slab){mark.part * n, n}, &stop));
        if (residual <= tolerance / 2)
            break;
        if (residual < best / 2) {
            best = residual;
            idle = 0;
        }
        it->keep = next * rho;
        it->step = 2 * next / spread;
        rho = next;
    }
    PetscCall(sweep_for_worst(s, mark.part, check, it));
    *outcome = (striate_outcome){
        inverse_reason(stop, it->worst <= tolerance, mark.step >= request->max_steps), mark.step, it->worst};
    return PETSC_SUCCESS;
}

static PetscErrorCode guess_all(const stage *s, Vec response, Vec input)
{
    vector_pair pair;
    PetscCall(vector_pair_open(response, input, &pair));
    for (int c = 0; c < s->in.channels; c++)
        PetscCall(contrast_guess(s, c, pair.in + c * s->in.channel_size, pair.out + c * s->in.channel_size));
    return vector_pair_close(&pair);
}

/* Plain steps of the fixed point, short enough for the brightest place. Noise may ask for a mean so far below
 * zero that nothing is left to divide by, so values are held above that. */
static PetscErrorCode iterate_plainly(const stage *s, int channel, double tolerance, iteration *it)
{
    const contrast_channel *c = &((const contrast_data *)s->data)->channel[channel];
    const contrast_weights w = it->weights = c->weights;
    const ptrdiff_t n = s->in.channel_size;
    const int max_steps = 500;
    double peak = 0;
    PetscCall(contrast_guess(s, channel, it->z, it->x));
    for (ptrdiff_t i = 0; i < n; i++)
        peak = PetscMax(peak, fabs(it->x[i]));
    PetscCall(comm_max(s->in.comm, &peak, 1));
    const double highest = 1e3 * (peak + w.b), lowest = c->rectified ? -highest : -w.b / 2;
    it->keep = 0.4;
    it->step = 1 / fmax(1, w.alpha1 * (w.b + peak) / w.alpha2);
    memset(it->velocity, 0, n * sizeof *it->velocity);
    for (int step = 0; step < max_steps; step++) {
        double squares = 0;
        PetscCall(contrast_sweep(s, kernels()->doubles, channel, it->x, advance, it));
        for (ptrdiff_t i = 0; i < n; i++) {
            const double held = PetscClipInterval(it->x[i], lowest, highest);
            it->velocity[i] += held - it->x[i];
            it->x[i] = held;
            squares += it->velocity[i] * it->velocity[i];
        }
        PetscCall(comm_sum(s->in.comm, &squares, 1));
        if (sqrt(squares / (double)s->in.global_channel_size) <= tolerance)
            break;
    }
    return PETSC_SUCCESS;
}

PetscErrorCode contrast_regularize(stage *s, noisy_pair response, noisy_pair input)
{
    const Vec from[] = {response.values, response.perturbed}, to[] = {input.values, input.perturbed};
    const ptrdiff_t n = s->in.channel_size;
    iteration it = {0};
    double deviation;
    PetscCall(noisy_pair_deviation(&s->out, response, (slab){0, layout_size(&s->out)}, &deviation));
    PetscCall(memory_allocate(n * sizeof *it.velocity, &it.velocity));
    for (int k = 0; k < 2; k++) {
        vector_pair pair;
        PetscCall(vector_pair_open(from[k], to[k], &pair));
        for (int c = 0; c < s->in.channels; c++) {
            it.z = pair.in + c * n;
            it.x = pair.out + c * n;
            PetscCall(iterate_plainly(s, c, 1e-14 + deviation / 200, &it));
        }
        PetscCall(vector_pair_close(&pair));
    }
    memory_release(it.velocity);
    return PETSC_SUCCESS;
}

PetscErrorCode contrast_newton(stage *s, Vec response, const inverse_request *request, Vec input,
                               striate_outcome *outcome)
{
    PetscCall(guess_all(s, response, input));
    return newton_invert(s, response, request, input, outcome);
}

/* The path starts from the flat grey that has the response's mean. */
PetscErrorCode contrast_path(stage *s, Vec response, const inverse_request *request, Vec input,
                             striate_outcome *outcome)
{
    const contrast_data *d = s->data;
    const ptrdiff_t n = s->in.channel_size;
    vector_pair pair;
    double sum = 0;
    PetscCall(vector_pair_open(response, input, &pair));
    for (ptrdiff_t i = 0; i < n; i++)
        sum += pair.in[i];
    PetscCall(comm_sum(s->in.comm, &sum, 1));
    const double grey = fmax(0, sum) / (double)s->in.global_channel_size / d->channel[0].weights.alpha1;
    for (ptrdiff_t i = 0; i < layout_size(&s->in); i++)
        pair.out[i] = i < n ? grey : 0;
    PetscCall(vector_pair_close(&pair));
    return path_invert(s, response, request, input, outcome);
}

PetscErrorCode contrast_chebyshev(stage *s, Vec response, const inverse_request *request, Vec input,
                                  striate_outcome *outcome)
{
    const contrast_data *d = s->data;
    const ptrdiff_t n = s->in.channel_size;
    inverse_mark mark;
    vector_pair pair;
    double *velocity;
    PetscCall(memory_allocate(n * sizeof *velocity, &velocity));
    PetscCall(vector_pair_open(response, input, &pair));
    PetscCall(inverse_resume(request, &mark, &s->in, pair.out));
    *outcome = (striate_outcome){mark.part == NEWTON_PART ? STRIATE_DIVERGED : STRIATE_CONVERGED, 0, 0};
    for (; mark.part < s->in.channels && outcome->reason == STRIATE_CONVERGED; mark.part++, mark.step = 0) {
        iteration it = {.weights = d->channel[mark.part].weights,
                        .z = pair.in + mark.part * n,
                        .x = pair.out + mark.part * n,
                        .velocity = velocity};
        striate_outcome part;
        if (mark.step == 0)
            PetscCall(contrast_guess(s, mark.part, it.z, it.x));
        PetscCall(iterate(s, request, mark, &it, &part));
        *outcome = outcome_join(*outcome, part);
    }
    memory_release(velocity);
    PetscCall(vector_pair_close(&pair));
    if (outcome->reason == STRIATE_DIVERGED)
        return contrast_newton(s, response, request, input, outcome);
    return PETSC_SUCCESS;
}
