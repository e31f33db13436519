/* Contrast sensitivity: a filter on each of the opponent channels A, T and D. */
#include "linear/csf.h"
#include "linear/fourier_filter.h"
#include "stage/linear.h"
#include "stage/registry.h"

static const parameter csf_parameters[] = {
    {"floor", "", {5e-5, 5e-5, 5e-5}, 0, 10, 0, "added to the contrast sensitivity"}, {0}};

static csf_viewing viewing_of(const stage *s)
{
    csf_viewing v = {.pixels_per_degree = parameter_of(s->parameters, "", "ppd", 0)};
    for (int c = 0; c < 3; c++)
        v.floor[c] = stage_parameter(s, "floor", c);
    return v;
}

static PetscErrorCode make(const stage *s, Mat *forward, Mat *inverse)
{
    const csf_viewing v = viewing_of(s);
    return fourier_filter_create(&s->in, csf_gains, &v, forward, inverse);
}

static PetscErrorCode make_by_channel(const stage *s, const arithmetic *precision, channel_operator *result)
{
    const csf_viewing v = viewing_of(s);
    return fourier_filter_by_channel(&s->in, precision, csf_gains, &v, result);
}

static PetscErrorCode declare(stage *s)
{
    static const linear_recipe recipe = {.make = make, .make_by_channel = make_by_channel};
    PetscCall(stage_require_image(s));
    linear_declare(s, &s->in, &recipe);
    s->bytes = fourier_filter_bytes(&s->in, PETSC_FALSE);

    /* The sensitivity all but vanishes at the finest oblique frequencies, which leaves the floor. */
    double least_gain = 1e-2;
    for (int c = 0; c < s->in.channels; c++)
        least_gain = fmin(least_gain, stage_parameter(s, "floor", c));
    s->magnification = 1 / least_gain;
    return PETSC_SUCCESS;
}

const stage_type csf_type = {.name = "csf",
                             .help = "the contrast sensitivity of the opponent channels",
                             .parameters = csf_parameters,
                             .declare = declare};
