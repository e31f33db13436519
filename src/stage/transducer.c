/* The start of a band's response: e = a (dip knee + abs a) / (knee + abs a), where a is a coefficient as an
 * amplitude, which a grating of one contrast gives alike at every scale.
 *
 * The slope rises from `dip` to 1. So a faint pedestal makes a target easier to see, which is the dip of a
 * masking curve. A pyramid's low-pass residual is only scaled. */
#include "stage/passes.h"
#include "stage/registry.h"

const parameter transducer_parameters[] = {
    {"dip", "", {0.1134, 0.1134, 0.1134}, 1e-3, 1, 0, "slope at zero, where that of strong inputs is 1"},
    {"knee", "", {1, 1, 1}, 0, 1e6, PARAMETER_ABOVE_LOW, "amplitude round which the slope rises"},
    {"lowpass", "", {0.2666, 0.2666, 0.2666}, 0, 1e6, PARAMETER_ABOVE_LOW, "slope of the low-pass residual"},
    {0}};

/* This rank's part of one plane, with its curve. */
typedef struct {
    ptrdiff_t first, end;
    int channel;
    PetscBool is_lowpass;
    double scale; /* from the pyramid's unitary coefficients to amplitudes */
    double dip, knee;
} plane_curve;

static plane_curve curve_of(const stage *s, int index)
{
    const layout_piece piece = layout_piece_at(&s->in, index);
    const layout_group *finest = &s->in.group[0], *own = &s->in.group[piece.group];
    plane_curve c = {.first = piece.offset,
                     .end = piece.offset + piece.size,
                     .channel = piece.channel,
                     .is_lowpass = (PetscBool)(parameter_place_of_piece(&s->in, index).band == BAND_LOWPASS),
                     .scale =
                         sqrt((double)(own->rows * own->columns) / (double)(finest->rows * finest->columns)),
                     .dip = stage_parameter(s, "dip", piece.channel),
                     .knee = stage_parameter(s, "knee", piece.channel)};
    if (c.is_lowpass) {
        c.scale *= stage_parameter(s, "lowpass", piece.channel);
        c.dip = 1;
    }
    return c;
}

static PetscErrorCode forward(stage *s, const stage_pass *pass)
{
    const arithmetic *k = pass->precision;
    const int planes = layout_pieces(&s->in) / s->in.channels;
    for (int plane = 0; plane < planes; plane++) {
        const plane_curve c = curve_of(s, pass->channel * planes + plane);
        const ptrdiff_t at = c.first - pass->channel * s->in.channel_size;
        k->transduce((transducer_curve){c.scale, c.dip, c.knee}, value_at(k, pass->in, at), c.end - c.first,
                     value_at(k, pass->out, at), value_at(k, pass->slopes[0], at));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode differentiate(const stage *s, Vec in, Vec adjoint, const parameter_slopes *slopes)
{
    const double *y, *weight;
    PetscCall(VecGetArrayRead(in, &y));
    PetscCall(VecGetArrayRead(adjoint, &weight));
    for (int index = 0; index < layout_pieces(&s->in); index++) {
        const plane_curve c = curve_of(s, index);
        const parameter_place place = {c.channel, EVERY, EVERY};
        double by_scale = 0, by_dip = 0, by_knee = 0;
#pragma omp simd reduction(+ : by_scale, by_dip, by_knee)
        for (ptrdiff_t i = c.first; i < c.end; i++) {
            const double a = c.scale * y[i], faint = c.knee / (c.knee + fabs(a));
            by_scale += weight[i] * a;
            by_dip += weight[i] * a * faint;
            by_knee += weight[i] * a * faint * (1 - faint);
        }
        if (c.is_lowpass) {
            slopes_add_relative(slopes, stage_section(s), "lowpass", place, by_scale);
        } else {
            slopes_add_relative(slopes, stage_section(s), "dip", place, c.dip * by_dip);
            slopes_add_relative(slopes, stage_section(s), "knee", place, (c.dip - 1) * by_knee);
        }
    }
    PetscCall(VecRestoreArrayRead(adjoint, &weight));
    return VecRestoreArrayRead(in, &y);
}

/* The root of a quadratic, in whichever of its two forms does not cancel. */
static PetscErrorCode find_coefficients(stage *s, Vec response, Vec input)
{
    vector_pair pair;
    PetscCall(vector_pair_open(response, input, &pair));
    for (int index = 0; index < layout_pieces(&s->in); index++) {
        const plane_curve c = curve_of(s, index);
        for (ptrdiff_t i = c.first; i < c.end; i++) {
            const double e = fabs(pair.in[i]), excess = e - c.dip * c.knee,
                         root = sqrt(excess * excess + 4 * e * c.knee);
            double size = (excess + root) / 2;
            if (excess < 0)
                size = 2 * e * c.knee / (root - excess);
            pair.out[i] = copysign(size, pair.in[i]) / c.scale;
        }
    }
    return vector_pair_close(&pair);
}

static PetscErrorCode declare(stage *s)
{
    static const stage_passes passes = {.forward = forward, .multiply = passes_multiply_pointwise};
    static const stage_kind kind = {POINTWISE_STAGE, POINTWISE_PASSES, .differentiate = differentiate,
                                    .undo = find_coefficients};
    s->kind = &kind;
    s->passes = &passes;
    return PETSC_SUCCESS;
}

const stage_type transducer_type = {.name = "transducer",
                                    .help = "coefficients as amplitudes, with a low slope near zero",
                                    .parameters = transducer_parameters,
                                    .fitted = "dip",
                                    .declare = declare};
