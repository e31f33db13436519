#include "stage/brightness.h"

#include "kernel/kernel.h"
#include "linear/operator.h"
#include "partition/memory.h"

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

typedef struct {
    ptrdiff_t size;
    double *slope;
} diagonal;

static brightness_curve curve_of(const stage *s, int channel)
{
    return (brightness_curve){stage_parameter(s, "gamma_low", channel),
                              stage_parameter(s, "gamma_high", channel), stage_parameter(s, "mu", channel),
                              stage_parameter(s, "m", channel), stage_parameter(s, "knee", channel)};
}

static PetscErrorCode apply(stage *s, Vec in, Vec out)
{
    const ptrdiff_t n = s->in.channel_size;
    vector_pair pair;
    PetscCall(vector_pair_open(in, out, &pair));
    for (int c = 0; c < s->in.channels; c++)
        kernels()->brightness(curve_of(s, c), pair.in + c * n, n, pair.out + c * n, NULL);
    return vector_pair_close(&pair);
}

static PetscErrorCode scale(void *context, const double *in, double *out)
{
    const diagonal *d = context;
    for (ptrdiff_t i = 0; i < d->size; i++)
        out[i] = d->slope[i] * in[i];
    return PETSC_SUCCESS;
}

static void destroy_diagonal(void *context)
{
    memory_release(((diagonal *)context)->slope);
    memory_release(context);
}

static PetscErrorCode linearize(stage *s, Vec at, Mat *jacobian)
{
    const ptrdiff_t n = s->in.channel_size;
    const double *y;
    diagonal *d;
    if (!*jacobian) {
        PetscCall(memory_get(sizeof *d, &d));
        d->size = layout_size(&s->in);
        PetscCall(memory_get(d->size * sizeof *d->slope, &d->slope));
        PetscCall(operator_create(&s->in, &s->out, (operator_actions){scale, scale, destroy_diagonal}, d,
                                  jacobian));
    }
    d = operator_context(*jacobian);
    PetscCall(VecGetArrayRead(at, &y));
    for (int c = 0; c < s->in.channels; c++)
        kernels()->brightness(curve_of(s, c), y + c * n, n, NULL, d->slope + c * n);
    return VecRestoreArrayRead(at, &y);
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
    PetscCall(comm_largest(s->in.comm, most, 2));
    *outcome = (striate_outcome){most[1] <= tolerance ? STRIATE_CONVERGED : STRIATE_STEP_LIMIT, (int)most[0],
                                 most[1]};
    return vector_pair_close(&pair);
}

/* The curve can turn back only where its exponent changes: within some widths 1/m of log mu. */
static PetscBool rises(brightness_curve c)
{
    enum { PROBES = 2001 };
    double y[PROBES], slope[PROBES];
    for (int i = 0; i < PROBES; i++)
        y[i] = fmax(1e-30, c.mu * exp((i - (PROBES - 1) / 2.0) / 100 / fmax(c.m, 0.2)) - c.knee);
    kernels()->brightness(c, y, PROBES, NULL, slope);
    for (int i = 0; i < PROBES; i++)
        if (slope[i] <= 0)
            return PETSC_FALSE;
    return PETSC_TRUE;
}

void brightness_declare(stage *s)
{
    static const inverse_method methods[] = {{.name = "newton", .run = newton}, {0}};
    static const stage_kind kind = {
        .in_place = PETSC_TRUE, .apply = apply, .linearize = linearize, .methods = methods};
    s->kind = &kind;
    s->out = s->in;
    s->precision = 1e-4;
    for (int c = 0; c < s->in.channels; c++)
        if (!rises(curve_of(s, c)))
            s->obstacle = "its curve turns back, so that two lights look alike; lower brightness.m, or bring "
                          "gamma_low and gamma_high closer";
}
