#include "stage/screen.h"

#include "stage/passes.h"
#include "stage/registry.h"

const parameter screen_parameters[] = {
    {"peak", "cd/m2", {100}, 1e-3, 1e6, PARAMETER_SHARED, "luminance of white"},
    {"black",
     "cd/m2",
     {0.1},
     0,
     1e6,
     PARAMETER_SHARED,
     "luminance of black, with the room's light that the screen reflects"},
    {"absolute",
     "",
     {0},
     0,
     1,
     SHARED_COUNT,
     "1 takes an image's values as cd/m2, whatever the peak and black"},
    {0}};

screen screen_of(const parameters *p, const char *section)
{
    const double black = parameter_of(p, section, "black", 0);
    if (parameter_of(p, section, "absolute", 0) != 0)
        return (screen){.range = 1};
    return (screen){black, parameter_of(p, section, "peak", 0) - black};
}

static screen shown_by(const stage *s)
{
    return screen_of(s->parameters, stage_section(s));
}

static PetscErrorCode forward(stage *s, const stage_pass *pass)
{
    const screen display = shown_by(s);
    if (pass->slopes[0])
        pass->precision->affine(display.range, 0, pass->in, s->in.channel_size, pass->slopes[0]);
    if (pass->out)
        pass->precision->affine(display.black, display.range, pass->in, s->in.channel_size, pass->out);
    return PETSC_SUCCESS;
}

static PetscErrorCode differentiate(const stage *s, Vec in, Vec adjoint, const parameter_slopes *slopes)
{
    double by_peak, total;
    PetscCall(VecDot(adjoint, in, &by_peak));
    PetscCall(VecSum(adjoint, &total));
    if (comm_rank(s->in.comm) > 0 || stage_parameter(s, "absolute", 0) != 0)
        return PETSC_SUCCESS;
    slopes_add(slopes, stage_section(s), "peak", EVERYWHERE, by_peak);
    slopes_add(slopes, stage_section(s), "black", EVERYWHERE, total - by_peak);
    return PETSC_SUCCESS;
}

static PetscErrorCode find_light(stage *s, Vec response, Vec input)
{
    const screen display = shown_by(s);
    PetscCall(VecCopy(response, input));
    PetscCall(VecShift(input, -display.black));
    return VecScale(input, 1 / display.range);
}

static PetscErrorCode declare(stage *s)
{
    static const stage_passes passes = {.forward = forward, .multiply = passes_multiply_pointwise};
    static const stage_kind kind = {POINTWISE_STAGE, POINTWISE_PASSES, .differentiate = differentiate,
                                    .undo = find_light};
    PetscCall(stage_require_image(s));
    CHECK_INPUT(shown_by(s).range > 0, "%s.black is %g cd/m2, which is not below %s.peak; lower it",
                stage_section(s), shown_by(s).black, stage_section(s));
    s->kind = &kind;
    s->passes = &passes;
    return PETSC_SUCCESS;
}

const stage_type screen_type = {.name = "display",
                                .help = "from light as a share of white to luminance in cd/m2",
                                .parameters = screen_parameters,
                                .declare = declare};
