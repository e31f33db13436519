/* A cone's response to a luminance L in cd/m2: v = 2 asinh(sqrt((L + dark) / weber)).
 *
 * Its slope is 1 / sqrt((L + dark) (L + dark + weber)). So the response to a contrast grows as the root of L
 * in dim light (the law of de Vries and Rose), and is constant well above `weber` (Weber's law). Below L = 0,
 * which a colour outside the cones' gamut can reach, it goes on as a straight line. */
#include "kernel/kernel.h"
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

typedef struct {
    double weber, dark;
} cone;

static cone cone_of(const stage *s)
{
    return (cone){stage_parameter(s, "weber", 0), stage_parameter(s, "dark", 0)};
}

static double slope_at(cone c, double luminance)
{
    const double light = PetscMax(0, luminance) + c.dark;
    return 1 / sqrt(light * (light + c.weber));
}

static PetscErrorCode apply(stage *s, Vec in, Vec out)
{
    enum { CHUNK = 512 };
    const cone c = cone_of(s);
    const double slope_at_black = slope_at(c, 0);
    double response[CHUNK];
    vector_pair pair;
    PetscCall(vector_pair_open(in, out, &pair));
    for (ptrdiff_t at = 0; at < layout_size(&s->in); at += CHUNK) {
        const ptrdiff_t n = PetscMin(CHUNK, layout_size(&s->in) - at);
        const double *luminance = pair.in + at;
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++) {
            const double ratio = (PetscMax(0, luminance[i]) + c.dark) / c.weber;
            response[i] = 1 + 2 * (ratio + sqrt(ratio * (1 + ratio)));
        }
        kernels()->logarithm(response, n, response);
        for (ptrdiff_t i = 0; i < n; i++)
            pair.out[at + i] = response[i] + slope_at_black * PetscMin(0, luminance[i]);
    }
    return vector_pair_close(&pair);
}

static PetscErrorCode linearize(stage *s, Vec at, Mat *jacobian)
{
    const cone c = cone_of(s);
    const double *luminance;
    double *slope;
    PetscCall(diagonal_entries(&s->in, jacobian, &slope));
    PetscCall(VecGetArrayRead(at, &luminance));
    for (ptrdiff_t i = 0; i < layout_size(&s->in); i++)
        slope[i] = slope_at(c, luminance[i]);
    return VecRestoreArrayRead(at, &luminance);
}

static PetscErrorCode differentiate(const stage *s, Vec in, Vec adjoint, const parameter_slopes *slopes)
{
    const cone c = cone_of(s);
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
    const cone c = cone_of(s);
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
    static const stage_kind kind = {POINTWISE_STAGE, .apply = apply, .linearize = linearize,
                                    .differentiate = differentiate, .undo = find_luminance};
    s->kind = &kind;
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
