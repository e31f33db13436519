/* A power law that keeps signs: x = sign(y) gain ((abs(y) + knee)^gamma - knee^gamma). */
#include "kernel/kernel.h"
#include "stage/registry.h"

static const parameter power_parameters[] = {
    {"gamma", "", {0.5, 0.5, 0.5}, 0.1, 5, 0, "exponent"},
    {"gain", "", {1, 1, 1}, 0, 1e6, PARAMETER_ABOVE_LOW, "scale of the response"},
    {"knee", "", {1e-3, 1e-3, 1e-3}, 0, 10, 0, "offset that keeps the slope at zero finite"},
    {0}};

enum { CHUNK = 512 };

static excitation curve_of(const stage *s, int channel)
{
    return (excitation){stage_parameter(s, "gamma", channel), stage_parameter(s, "knee", channel)};
}

static PetscErrorCode apply(stage *s, Vec in, Vec out)
{
    double sizes[CHUNK];
    vector_pair pair;
    PetscCall(vector_pair_open(in, out, &pair));
    for (int c = 0; c < s->in.channels; c++) {
        const excitations e = kernels()->doubles->prepare_excitations(curve_of(s, c), curve_of(s, c),
                                                                      s->in.global_channel_size);
        const double gain = stage_parameter(s, "gain", c);
        for (ptrdiff_t at = c * s->in.channel_size, end = at + s->in.channel_size; at < end; at += CHUNK) {
            const ptrdiff_t count = PetscMin(CHUNK, end - at);
            kernels()->doubles->excite(&e, pair.in + at, count, sizes, pair.out + at, NULL, NULL);
            for (ptrdiff_t i = at; i < at + count; i++)
                pair.out[i] *= gain;
        }
    }
    return vector_pair_close(&pair);
}

/* With no knee the slope at zero is infinite for gamma below 1. It is taken as 0 there. */
static PetscErrorCode linearize(stage *s, Vec at, Mat *jacobian)
{
    const double *y;
    double *slope;
    PetscCall(diagonal_entries(&s->in, jacobian, &slope));
    PetscCall(VecGetArrayRead(at, &y));
    for (int c = 0; c < s->in.channels; c++) {
        const excitation p = curve_of(s, c);
        const double gain = stage_parameter(s, "gain", c);
        for (ptrdiff_t i = c * s->in.channel_size; i < (c + 1) * s->in.channel_size; i++) {
            const double u = fabs(y[i]) + p.knee;
            slope[i] = 0;
            if (u > 0 || p.gamma == 1)
                slope[i] = gain * p.gamma * pow(u, p.gamma - 1);
        }
    }
    return VecRestoreArrayRead(at, &y);
}

static PetscErrorCode take_root(stage *s, Vec response, Vec input)
{
    double ones[CHUNK];
    vector_pair pair;
    for (int i = 0; i < CHUNK; i++)
        ones[i] = 1;
    PetscCall(vector_pair_open(response, input, &pair));
    for (int c = 0; c < s->in.channels; c++) {
        const excitation p = curve_of(s, c);
        const double gain = stage_parameter(s, "gain", c);
        for (ptrdiff_t at = c * s->in.channel_size, end = at + s->in.channel_size; at < end; at += CHUNK)
            kernels()->unexcite(p, pair.in + at, ones, gain, PetscMin(CHUNK, end - at), pair.out + at);
    }
    return vector_pair_close(&pair);
}

static PetscErrorCode declare(stage *s)
{
    static const stage_kind kind = {POINTWISE_STAGE, .apply = apply, .linearize = linearize,
                                    .undo = take_root};
    s->kind = &kind;

    /* A root enlarges relative errors if gamma is below 1, and errors near zero if it is above. */
    for (int c = 0; c < s->in.channels; c++) {
        const excitation p = curve_of(s, c);
        const double least_slope = p.gamma * fmin(1, pow(p.knee, p.gamma - 1));
        s->magnification = fmax(s->magnification, 1 / (least_slope * fmin(1, stage_parameter(s, "gain", c))));
    }
    return PETSC_SUCCESS;
}

const stage_type power_type = {.name = "power",
                               .help = "a power of each value's size, with its sign",
                               .parameters = power_parameters,
                               .fitted = "gamma",
                               .declare = declare};
