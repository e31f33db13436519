#include "stage/brightness.h"

#include "kernel/kernel.h"
#include "linear/diagonal.h"
#include "partition/memory.h"
#include "stage/passes.h"
#include "stage/registry.h"

const parameter brightness_parameters[] = {
    {"gamma_low", "", {0.6, 0.6, 0.6}, 0.05, 4, 0, "exponent in the dark"},
    {"gamma_high", "", {0.4, 0.4, 0.4}, 0.05, 4, 0, "exponent in bright light"},
    {"mu",
     "of white",
     {0.18, 0.18, 0.18},
     0,
     1e6,
     PARAMETER_ABOVE_LOW,
     "light at which the exponent is halfway"},
    {"m", "", {2, 2, 2}, 0, 20, 0, "steepness of the change of exponent"},
    {"knee", "of white", {1e-3, 1e-3, 1e-3}, 0, 10, 0, "offset that keeps the slope at black finite"},
    {0}};

static brightness_curve curve_of(const stage *s, int channel)
{
    return (brightness_curve){stage_parameter(s, "gamma_low", channel),
                              stage_parameter(s, "gamma_high", channel), stage_parameter(s, "mu", channel),
                              stage_parameter(s, "m", channel), stage_parameter(s, "knee", channel)};
}

static PetscErrorCode forward(stage *s, const stage_pass *pass)
{
    pass->precision->brightness(curve_of(s, pass->channel), pass->in, s->in.channel_size, pass->out,
                                pass->slopes[0]);
    return PETSC_SUCCESS;
}

static PetscErrorCode newton(stage *s, Vec response, const inverse_request *request, Vec input,
                             striate_outcome *outcome)
{
    const ptrdiff_t n = s->in.channel_size;
    const double tolerance = fmax(request->tolerance, 4 * PETSC_MACHINE_EPSILON);
    const int bisections = 200;
    double most[2] = {0, 0};
    vector_pair pair;
    PetscCall(vector_pair_open(response, input, &pair));
    for (int c = 0; c < s->in.channels; c++) {
        double residual;
        const int steps =
            kernels()->unbrighten(curve_of(s, c), pair.in + c * n, tolerance,
                                  PetscMin(request->max_steps, bisections), n, pair.out + c * n, &residual);
        most[0] = fmax(most[0], steps);
        most[1] = fmax(most[1], residual);
    }
    PetscCall(comm_max(s->in.comm, most, 2));
    *outcome = (striate_outcome){most[1] <= tolerance ? STRIATE_CONVERGED : STRIATE_STEP_LIMIT, (int)most[0],
                                 most[1]};
    return vector_pair_close(&pair);
}

/* One step of Martinez-Garcia's Eq. 44: the light that gives x under the exponent of the light so far, or at
 * first under the mean exponent. Returns the largest relative change. */
static double substitute(brightness_curve c, PetscBool first, const double *x, ptrdiff_t n, double *y)
{
    enum { CHUNK = 256 };
    const double low_share = 1 / (1 + pow(c.knee / c.mu, c.m));
    const double offset = pow(c.knee, c.gamma_high + (c.gamma_low - c.gamma_high) * low_share);
    double ratio[CHUNK], u[CHUNK], change = 0;
    for (; n > 0; n -= CHUNK, x += CHUNK, y += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, n);
        for (ptrdiff_t i = 0; i < count; i++) {
            if (first)
                ratio[i] = 1;
            else
                ratio[i] = PetscMax(1e-300, fabs(y[i]) + c.knee) / c.mu;
            u[i] = PetscMax(1e-100, fabs(x[i]) + offset);
        }
        kernels()->power(ratio, c.m, count, ratio);
        kernels()->logarithm(u, count, u);
        for (ptrdiff_t i = 0; i < count; i++)
            u[i] /= c.gamma_high + (c.gamma_low - c.gamma_high) / (1 + ratio[i]);
        kernels()->exponential(u, count, u);
        for (ptrdiff_t i = 0; i < count; i++) {
            const double next = x[i] == 0 ? 0 : copysign(u[i] - c.knee, x[i]),
                         moved = fabs(next - y[i]) / u[i];
            change = moved <= change ? change : isnan(moved) ? INFINITY : moved;
            y[i] = next;
        }
    }
    return change;
}

static PetscErrorCode fixed_point(stage *s, Vec response, const inverse_request *request, Vec input,
                                  striate_outcome *outcome)
{
    const ptrdiff_t n = s->in.channel_size, size = layout_size(&s->in);
    const double tolerance = fmax(request->tolerance, 64 * PETSC_MACHINE_EPSILON);
    const int hopeless = 2000;
    PetscBool stop = PETSC_FALSE;
    inverse_mark mark;
    vector_pair pair;
    double *y, change = INFINITY;
    PetscCall(memory_allocate(size * sizeof *y, &y));
    PetscCall(inverse_resume(request, &mark, &s->in, y));
    PetscCall(vector_pair_open(response, input, &pair));
    while (change > tolerance && !stop && mark.step < PetscMin(request->max_steps, hopeless)) {
        change = 0;
        for (int c = 0; c < s->in.channels; c++)
            change = fmax(change, substitute(curve_of(s, c), (PetscBool)(mark.step == 0), pair.in + c * n, n,
                                             y + c * n));
        PetscCall(comm_max(s->in.comm, &change, 1));
        mark.step++;
        PetscCall(inverse_show(request, mark, change, &s->in, y, (slab){0, size}, &stop));
    }
    memcpy(pair.out, y, size * sizeof *y);
    memory_release(y);
    *outcome =
        (striate_outcome){inverse_reason(stop, change <= tolerance, mark.step < hopeless), mark.step, change};
    return vector_pair_close(&pair);
}

/* The curve can turn back only where its exponent changes: within some widths 1/m of log mu. */
static PetscBool rises(brightness_curve c)
{
    enum { PROBES = 2001 };
    double y[PROBES], slope[PROBES];
    for (int i = 0; i < PROBES; i++)
        y[i] = fmax(1e-30, c.mu * exp((i - (PROBES - 1) / 2.0) / 100 / fmax(c.m, 0.2)) - c.knee);
    kernels()->doubles->brightness(c, y, PROBES, NULL, slope);
    for (int i = 0; i < PROBES; i++)
        if (slope[i] <= 0)
            return PETSC_FALSE;
    return PETSC_TRUE;
}

static PetscErrorCode declare(stage *s)
{
    static const inverse_method methods[] = {
        {"newton", newton, 0, PER_VECTOR}, {"fixed-point", fixed_point, 8, PER_VECTOR}, {0}};
    static const stage_passes passes = {.forward = forward, .multiply = passes_multiply_pointwise};
    static const stage_kind kind = {.in_place = PETSC_TRUE,
                                    POINTWISE_PASSES,
                                    .jacobian_arrays = 1,
                                    .precondition = stage_diagonal_preconditioner,
                                    .preconditions_exactly = PETSC_TRUE,
                                    .methods = methods};
    s->kind = &kind;
    s->passes = &passes;
    s->precision = 1e-4;
    s->encodes = layout_is_image(&s->in);
    s->needs_light = PETSC_TRUE;
    for (int c = 0; c < s->in.channels; c++)
        if (!rises(curve_of(s, c)))
            s->why_not_invertible = "its curve turns back, so that two lights look alike; lower its m, or "
                                    "bring gamma_low and gamma_high closer";
    return PETSC_SUCCESS;
}

const stage_type brightness_type = {.name = "brightness",
                                    .help = "a power of light whose exponent falls as the light grows",
                                    .parameters = brightness_parameters,
                                    .fitted = "gamma_low,gamma_high",
                                    .declare = declare};
