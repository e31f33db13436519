/* The two pyramids as stages. An image that is too small for the scales asked for gets as many as fit. */
#include "linear/qmf.h"
#include "linear/steerable.h"
#include "stage/linear.h"
#include "stage/registry.h"

static const parameter steerable_parameters[] = {
    {"scales", "", {4}, 1, STEERABLE_MAX_SCALES, SHARED_COUNT, "scales of the pyramid"},
    {"orientations", "", {4}, 1, STEERABLE_MAX_ORIENTATIONS, SHARED_COUNT, "orientations at each scale"},
    {"lowest",
     "cycles per degree",
     {0},
     0,
     100,
     PARAMETER_SHARED | PARAMETER_OPTIONAL,
     "in place of scales, as many as lie above this; 0 for none"},
    {0}};

static PetscErrorCode make_steerable(const stage *s, Mat *forward, Mat *inverse)
{
    (void)inverse;
    return steerable_create(&s->in, &s->out, forward);
}

static PetscErrorCode make_steerable_by_channel(const stage *s, const arithmetic *precision,
                                                channel_operator *result)
{
    return steerable_by_channel(&s->in, &s->out, precision, result);
}

/* The first orientation prefers vertical edges. */
static pyramid_band steerable_band(const stage *s, int scale, band_direction direction)
{
    if (scale + 1 >= s->out.groups)
        return (pyramid_band){0};
    const layout_group *g = &s->out.group[scale];
    const int plane[] = {g->planes / 2, 0, g->planes / 4};
    const int exists[] = {g->planes % 2 == 0, 1, g->planes % 4 == 0};
    if (!exists[direction])
        return (pyramid_band){0};
    return (pyramid_band){scale, plane[direction], g->rows, g->columns};
}

static PetscErrorCode declare_steerable(stage *s)
{
    static const linear_recipe recipe = {.make = make_steerable,
                                         .make_by_channel = make_steerable_by_channel};
    PetscCall(stage_require_image(s));
    s->scales = (int)stage_parameter(s, "scales", 0);
    if (stage_parameter(s, "lowest", 0) > 0) {
        const double octaves = log2(steerable_frequency(parameter_of(s->parameters, "", "ppd", 0), 0) /
                                    stage_parameter(s, "lowest", 0));
        s->scales = (int)PetscClipInterval(octaves, 1, STEERABLE_MAX_SCALES);
    }
    s->orientations = (int)stage_parameter(s, "orientations", 0);
    const layout bands =
        steerable_layout(&s->in, PetscMin(s->scales, steerable_scale_limit(&s->in)), s->orientations);
    linear_declare(s, &bands, &recipe);
    s->band = steerable_band;
    s->bytes = steerable_bytes(&s->in, &bands);
    return PETSC_SUCCESS;
}

const stage_type steerable_type = {.name = "steerable",
                                   .help = "the steerable pyramid, a tight frame",
                                   .parameters = steerable_parameters,
                                   .declare = declare_steerable};

static const parameter qmf_parameters[] = {
    {"scales", "", {4}, 1, QMF_MAX_SCALES, SHARED_COUNT, "scales of the pyramid"},
    {"gain", "", {1}, 0, 1e6, SHARED_POSITIVE, "factor on every coefficient"},
    {0}};

static PetscErrorCode make_qmf(const stage *s, Mat *forward, Mat *inverse)
{
    return qmf_create(&s->in, &s->out, stage_parameter(s, "gain", 0), forward, inverse);
}

static pyramid_band qmf_band(const stage *s, int scale, band_direction direction)
{
    if (scale >= s->out.groups)
        return (pyramid_band){0};
    const band_size size = qmf_band_size(&s->in, scale - 1, direction);
    return (pyramid_band){scale - 1, direction, size.rows, size.columns};
}

static PetscErrorCode declare_qmf(stage *s)
{
    static const linear_recipe recipe = {.make = make_qmf, .approximate = PETSC_TRUE};
    PetscCall(stage_require_image(s));
    s->scales = (int)stage_parameter(s, "scales", 0);
    s->orientations = QMF_BANDS;
    const layout bands = qmf_layout(&s->in, PetscMin(s->scales, qmf_scale_limit(&s->in)));
    linear_declare(s, &bands, &recipe);
    s->band = qmf_band;
    s->bytes = qmf_bytes(&s->in, &bands);
    return PETSC_SUCCESS;
}

const stage_type qmf_type = {
    .name = "qmf",
    .help = "the pyramid of 9-tap quadrature mirror filters, whose edges are always mirrored",
    .parameters = qmf_parameters,
    .declare = declare_qmf};
