/* The inverse of the contrast stage.
 *
 * With its means held, the stage is solved for x at each pixel. That fixed point converges at a rate set by
 * alpha1 (b + mean) / alpha2 at low frequencies and at once at high ones, and Chebyshev's recurrence over
 * that interval speeds it up at one blur a step, with no inner products. Newton-Krylov takes over where it
 * fails.
 *
 * The steps find a change of x in single precision. Whenever the residual has fallen as far as that can
 * follow, the change moves into x, and one sweep in double precision finds the true residual; the velocity is
 * kept. */
#include "partition/memory.h"
#include "stage/contrast_parts.h"
#include "stage/newton.h"

/* Of the residual, between two sweeps in double precision. */
static const double FALL = 1e-4;

typedef struct {
    const stage *stage;
    int channel;
    const contrast_channel *values;
    const double *z;
    double *x;
    contrast_vectors vectors;
    float *size_change; /* of abs(x), in a rectified channel */
    double keep, step, worst;
} iteration;

static contrast_vectors row_of(const iteration *it, ptrdiff_t at)
{
    const contrast_vectors v = it->vectors;
    return (contrast_vectors){v.miss + at, v.contrast + at, v.denominator + at, v.change + at,
                              v.velocity + at};
}

static void advance(void *context, contrast_means means, ptrdiff_t offset, ptrdiff_t length)
{
    iteration *it = context;
    const contrast_vectors v = row_of(it, offset);
    it->worst = fmax(it->worst, kernels()->contrast_refine(it->values->weights, means, (float)it->keep,
                                                           (float)it->step, length, v));
    if (!it->values->rectified)
        return;
#pragma omp simd
    for (ptrdiff_t i = 0; i < length; i++)
        it->size_change[offset + i] =
            (float)(fabs(it->x[offset + i] + (double)v.change[i]) - fabs(it->x[offset + i]));
}

static PetscErrorCode take_step(iteration *it)
{
    it->worst = 0;
    const unsigned mode = kernels_flush_subnormals();
    const PetscErrorCode code = contrast_sweep(it->stage, kernels()->singles, it->channel, it->vectors.change,
                                               it->size_change, advance, it);
    kernels_restore_subnormals(mode);
    PetscCall(code);
    return comm_max(it->stage->in.comm, &it->worst, 1);
}

static void rebase(void *context, contrast_means means, ptrdiff_t offset, ptrdiff_t length)
{
    iteration *it = context;
    it->worst = fmax(it->worst, kernels()->contrast_rebase(it->values->weights, means, it->z + offset,
                                                           it->x + offset, length, row_of(it, offset)));
    if (it->values->rectified)
        memset(it->size_change + offset, 0, length * sizeof *it->size_change);
}

/* Leaves the true residual in `worst`. */
static PetscErrorCode refresh(iteration *it)
{
    for (ptrdiff_t i = 0; i < it->stage->in.channel_size; i++)
        it->x[i] += (double)it->vectors.change[i];
    it->worst = 0;
    PetscCall(contrast_sweep(it->stage, kernels()->doubles, it->channel, it->x, NULL, rebase, it));
    return comm_max(it->stage->in.comm, &it->worst, 1);
}

/* A periodic save takes x as it is, so that the clock does not change the digits of the result. */
static PetscErrorCode report(iteration *it, const inverse_request *request, inverse_mark mark,
                             double residual, PetscBool *stop)
{
    const ptrdiff_t n = it->stage->in.channel_size;
    unsigned actions;
    PetscCall(inverse_report(request, mark, residual, &actions));
    if (actions & (MONITOR_MEASURE | MONITOR_STOP))
        PetscCall(refresh(it));
    if (actions & MONITOR_MEASURE)
        PetscCall(inverse_measure(request, it->x, (slab){it->channel * n, n}));
    if (actions & MONITOR_SAVE)
        PetscCall(inverse_save(request, mark, &it->stage->in, it->x - it->channel * n));
    *stop = (PetscBool)((actions & MONITOR_STOP) != 0);
    return PETSC_SUCCESS;
}

static PetscErrorCode iterate(iteration *it, const inverse_request *request, inverse_mark mark,
                              striate_outcome *outcome)
{
    const contrast_weights w = it->values->weights;
    double darkest, peak;
    PetscCall(contrast_extremes(it->stage, it->x, &darkest, &peak));
    const double low = 0.9 * fmin(1, w.alpha1 * (w.b + darkest) / w.alpha2);
    const double high = 1.25 * fmax(1, w.alpha1 * (w.b + peak) / w.alpha2);
    const double centre = (high + low) / 2, spread = (high - low) / 2, to_response = w.alpha2 / w.b;
    const double rounding = 32 * PETSC_MACHINE_EPSILON * fmax(1, peak) * (to_response + w.alpha1) * high;
    const double tolerance = fmax(request->tolerance, rounding);
    const int patience = 10 + (int)fmin(30, 2 * sqrt(high / low));

    double rho = spread / centre, best = INFINITY, at_refresh = 0;
    PetscBool stop = PETSC_FALSE;
    it->keep = 0;
    it->step = 1 / centre;
    memset(it->vectors.velocity, 0, it->stage->in.channel_size * sizeof(float));
    PetscCall(refresh(it));
    for (int idle = 0; !stop && idle < patience && mark.step < request->max_steps; idle++) {
        PetscCall(take_step(it));
        const double residual = it->worst * to_response, next = 1 / (2 * centre / spread - rho);
        mark.step++;
        if (residual > 1e3 * best)
            break;
        PetscCall(report(it, request, mark, residual, &stop));
        if (residual <= tolerance / 2)
            break;
        if (residual < best / 2) {
            best = residual;
            idle = 0;
        }
        at_refresh = fmax(at_refresh, residual);
        if (residual <= FALL * at_refresh) {
            PetscCall(refresh(it));
            at_refresh = 0;
        }
        it->keep = next * rho;
        it->step = 2 * next / spread;
        rho = next;
    }
    PetscCall(refresh(it));
    *outcome = (striate_outcome){
        inverse_reason(stop, it->worst <= tolerance, mark.step >= request->max_steps), mark.step, it->worst};
    return PETSC_SUCCESS;
}

PetscErrorCode contrast_chebyshev(stage *s, Vec response, const inverse_request *request, Vec input,
                                  striate_outcome *outcome)
{
    const contrast_data *d = s->data;
    const ptrdiff_t n = s->in.channel_size;
    iteration it = {.stage = s};
    float **const arrays[] = {&it.vectors.miss,   &it.vectors.contrast, &it.vectors.denominator,
                              &it.vectors.change, &it.vectors.velocity, &it.size_change};
    inverse_mark mark;
    vector_pair pair;
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(arrays); i++)
        PetscCall(memory_allocate(n * sizeof(float), arrays[i]));
    PetscCall(vector_pair_open(response, input, &pair));
    PetscCall(inverse_resume(request, &mark, &s->in, pair.out));
    *outcome = (striate_outcome){mark.part == NEWTON_PART ? STRIATE_DIVERGED : STRIATE_CONVERGED, 0, 0};
    for (; mark.part < s->in.channels && outcome->reason == STRIATE_CONVERGED; mark.part++, mark.step = 0) {
        striate_outcome part;
        it.channel = mark.part;
        it.values = &d->channel[mark.part];
        it.z = pair.in + mark.part * n;
        it.x = pair.out + mark.part * n;
        if (mark.step == 0)
            PetscCall(contrast_guess(s, mark.part, it.z, it.x));
        PetscCall(iterate(&it, request, mark, &part));
        *outcome = outcome_join(*outcome, part);
    }
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(arrays); i++)
        memory_release(*arrays[i]);
    PetscCall(vector_pair_close(&pair));
    if (outcome->reason == STRIATE_DIVERGED)
        return contrast_newton(s, response, request, input, outcome);
    return PETSC_SUCCESS;
}
