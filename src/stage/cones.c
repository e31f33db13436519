/* A cone's response to a luminance L in cd/m2: v = 2 asinh(sqrt((L + dark) / weber)).
 *
 * Its slope is 1 / sqrt((L + dark) (L + dark + weber)). So the response to a contrast grows as the root of L
 * in dim light (the law of de Vries and Rose), and is constant well above `weber` (Weber's law). Below L = 0,
 * which a colour outside the cones' gamut can reach, it goes on as a straight line. */
#include "stage/passes.h"
#include "stage/registry.h"

const parameter cone_parameters[] = {{"weber",
                                      "cd/m2",
                                      {47.74},
                                      1e-3,
                                      1e6,
                                      PARAMETER_SHARED,
                                      "luminance above which sensitivity to contrast stops growing"},
                                     {"dark",
                                      "cd/m2",
                                      {0.4},
                                      1e-6,
                                      1e3,
                                      PARAMETER_SHARED,
                                      "dark light, which keeps the slope at black finite"},
                                     {0}};

static cone_curve cone_of(const stage *s)
{
    return (cone_curve){stage_parameter(s, "weber", 0), stage_parameter(s, "dark", 0)};
}

static double slope_at(cone_curve c, double luminance)
{
    const double light = PetscMax(0, luminance) + c.dark;
    return 1 / sqrt(light * (light + c.weber));
}

static PetscErrorCode forward(stage *s, const stage_pass *pass)
{
    pass->precision->cones(cone_of(s), pass->in, s->in.channel_size, pass->out, pass->slopes[0]);
    return PETSC_SUCCESS;
}

static PetscErrorCode differentiate(const stage *s, Vec in, Vec adjoint, const parameter_slopes *slopes)
{
    const cone_curve c = cone_of(s);
    const double *luminance, *a;
    double by_weber = 0, by_dark = 0, below_black = 0;
    PetscCall(VecGetArrayRead(in, &luminance));
    PetscCall(VecGetArrayRead(adjoint, &a));
    for (ptrdiff_t i = 0; i < layout_size(&s->in); i++) {
        const double by_luminance = a[i] * slope_at(c, luminance[i]);
        by_dark += by_luminance;
        by_weber -= by_luminance * (PetscMax(0, luminance[i]) + c.dark) / c.weber;
        below_black += a[i] * PetscMin(0, luminance[i]);
    }
    PetscCall(VecRestoreArrayRead(adjoint, &a));
    PetscCall(VecRestoreArrayRead(in, &luminance));

    /* Both parameters also turn the straight line. */
    const double turn = -below_black * pow(slope_at(c, 0), 3) / 2;
    slopes_add(slopes, stage_section(s), "weber", EVERYWHERE, by_weber + turn * c.dark);
    slopes_add(slopes, stage_section(s), "dark", EVERYWHERE, by_dark + turn * (2 * c.dark + c.weber));
    return PETSC_SUCCESS;
}

static PetscErrorCode find_luminance(stage *s, Vec response, Vec input)
{
    const cone_curve c = cone_of(s);
    const double at_black = 2 * asinh(sqrt(c.dark / c.weber));
    vector_pair pair;
    PetscCall(vector_pair_open(response, input, &pair));
    for (ptrdiff_t i = 0; i < layout_size(&s->in); i++) {
        if (pair.in[i] < at_black) {
            pair.out[i] = (pair.in[i] - at_black) / slope_at(c, 0);
        } else {
            const double root = sinh(fmin(pair.in[i], 600) / 2);
            pair.out[i] = c.weber * root * root - c.dark;
        }
    }
    return vector_pair_close(&pair);
}

static PetscErrorCode declare(stage *s)
{
    static const stage_passes passes = {.forward = forward, .multiply = passes_multiply_pointwise};
    static const stage_kind kind = {POINTWISE_STAGE, POINTWISE_PASSES, .differentiate = differentiate,
                                    .undo = find_luminance};
    s->kind = &kind;
    s->passes = &passes;
    s->encodes = layout_is_image(&s->in);
    s->needs_light = PETSC_TRUE;
    return PETSC_SUCCESS;
}

const stage_type cones_type = {.name = "cones",
                               .help =
                                   "the response to luminance in cd/m2, from a square root to a logarithm",
                               .parameters = cone_parameters,
                               .fitted = "weber",
                               .declare = declare};
