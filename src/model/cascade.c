#include "model/cascade.h"

#include "linear/colour.h"
#include "linear/csf.h"
#include "linear/steerable.h"
#include "stage/brightness.h"
#include "stage/contrast.h"
#include "stage/linear.h"
#include "stage/normalization.h"

static const parameter viewing_parameters[] = {
    {"ppd", "", {64}, 1, 1000, PARAMETER_SHARED, "pixels per degree of visual angle"}, {0}};

static const parameter masking_parameters[] = {
    {"floor", "", {5e-5, 5e-5, 5e-5}, 0, 10, 0, "added to the contrast sensitivity"},
    {"gamma", "", {1.5, 1.5, 1.5}, 0.1, 5, 0, "exponent of the excitation"},
    {"b", "", {0.04, 0.04, 0.04}, 0, 1e6, PARAMETER_ABOVE_LOW, "added to the pool that divides"},
    {"sigma", "degrees", {0.02, 0.02, 0.02}, 0, 2, 0, "width of the pool"},
    {"knee", "", {1e-3, 1e-3, 1e-3}, 0, 10, 0, "offset that keeps the slope at zero finite"},
    {0}};

enum {
    COUNT = PARAMETER_WHOLE | PARAMETER_SHARED,
    POSITIVE_BY_BAND = PARAMETER_ABOVE_LOW | PARAMETER_BY_BAND
};

static const parameter wavelet_parameters[] = {
    {"scales", "", {4}, 1, STEERABLE_MAX_SCALES, COUNT, "scales of the steerable pyramid"},
    {"orientations", "", {4}, 1, MAX_ORIENTATIONS, COUNT, "orientations at each scale"},
    {"gamma", "", {0.6, 0.6, 0.6}, 0.1, 5, 0, "exponent of the excitation"},
    {"b", "", {0.1, 0.1, 0.1}, 0, 1e6, POSITIVE_BY_BAND, "added to the pool that divides; by band"},
    {"gain", "", {1, 1, 1}, 0, 1e6, POSITIVE_BY_BAND | PARAMETER_GAIN, "scale of the response; by band"},
    {"sigma", "samples of the band", {1.5, 1.5, 1.5}, 0, 100, 0, "width of the pool in space"},
    {"sigma_orientation", "degrees", {30, 30, 30}, 0, 1000, 0, "width of the pool in orientation"},
    {"sigma_scale", "octaves", {1.1, 1.1, 1.1}, 0, 100, 0, "width of the pool in scale; 0 for none"},
    {"knee", "", {1e-3, 1e-3, 1e-3}, 0, 10, 0, "offset that keeps the slope at zero finite"},
    {0}};

static const parameter pooling_parameters[] = POOLING_PARAMETERS(2, 2);

static PetscErrorCode make_colour(const stage *s, Mat *forward, Mat *inverse)
{
    PetscCall(colour_operator(&s->in, colour_opponent(), forward));
    return colour_operator(&s->in, colour_inverse(colour_opponent()), inverse);
}

static PetscErrorCode make_csf(const stage *s, Mat *forward, Mat *inverse)
{
    double floor[3];
    for (int c = 0; c < 3; c++)
        floor[c] = parameter_of(s->parameters, "masking", "floor", c);
    return csf_create(&s->in, parameter_of(s->parameters, "", "ppd", 0), floor, forward, inverse);
}

static PetscErrorCode make_regularized_csf(const stage *s, Mat *inverse)
{
    return csf_regularized_inverse(&s->in, parameter_of(s->parameters, "", "ppd", 0), inverse);
}

static PetscErrorCode make_pyramid(const stage *s, Mat *forward, Mat *inverse)
{
    (void)inverse;
    return steerable_create(&s->in, &s->out, forward);
}

static void describe_masking(const stage *s, int channel, normalization_channel *n)
{
    n->p = (excitation){stage_parameter(s, "gamma", channel), stage_parameter(s, "knee", channel)};
    n->b[0][0] = stage_parameter(s, "b", channel);
    n->gain[0][0] = 1;
    n->systems = 1;
    n->system[0] = (pool_shape){.levels = 1, .sigma = stage_pixels(s, "sigma", channel)};
}

static void describe_wavelet(const stage *s, int channel, normalization_channel *n)
{
    const int lowpass = s->in.groups - 1;
    n->p = (excitation){stage_parameter(s, "gamma", channel), stage_parameter(s, "knee", channel)};
    for (int g = 0; g <= lowpass; g++)
        for (int o = 0; o < s->in.group[g].planes; o++) {
            const parameter_place place = {channel, g == lowpass ? BAND_LOWPASS : g,
                                           g > 0 && g < lowpass ? o : EVERY};
            n->b[g][o] = parameter_at(s->parameters, s->name, "b", place);
            n->gain[g][o] = parameter_at(s->parameters, s->name, "gain", place);
        }
    pool_shape widths = {.sigma = stage_parameter(s, "sigma", channel),
                         .sigma_orientation = stage_parameter(s, "sigma_orientation", channel),
                         .sigma_scale = stage_parameter(s, "sigma_scale", channel)};
    for (n->systems = 0; widths.first <= lowpass; widths.first += widths.levels) {
        widths.levels = widths.first == 1 && widths.sigma_scale > 0 ? lowpass - 1 : 1;
        n->system[n->systems++] = widths;
    }
}

static PetscErrorCode declare_pyramid(model *m)
{
    static const linear_recipe pyramid = {.make = make_pyramid};
    const int wanted = (int)parameter_of(&m->in_use, "wavelet", "scales", 0);
    const int orientations = (int)parameter_of(&m->in_use, "wavelet", "orientations", 0);
    const int scales = PetscMin(wanted, steerable_scale_limit(&m->image));
    PetscCall(parameters_check_bands(&m->in_use, "wavelet", wanted, orientations));
    if (scales < wanted && m->layer == 4)
        m->note = string_of("an image of this size has room for %d of the %d scales", scales, wanted);
    const layout bands = steerable_layout(&m->image, scales, orientations);
    stage *s = model_add(m, "pyramid", 4, NULL);
    linear_declare(s, &bands, &pyramid);
    s->bytes = 28.0 * (double)m->image.global_channel_size;
    return PETSC_SUCCESS;
}

/* Undoing the CSF magnifies errors by up to 1 / floor, so the two layers after it are solved that much
 * closer. */
static PetscErrorCode declare(model *m)
{
    static const linear_recipe colour = {.make = make_colour},
                               csf = {.make = make_csf, .make_regularized = make_regularized_csf};
    static const normalization_recipe masking = {describe_masking}, wavelet = {describe_wavelet};
    double least_gain = 1e-2;
    for (int c = 0; c < m->image.channels; c++)
        least_gain = fmin(least_gain, parameter_of(&m->in_use, "masking", "floor", c));
    if (m->image.channels == 3)
        linear_declare(model_add(m, "colour", 1, NULL), &m->image, &colour);
    stage *s = model_add(m, "brightness", 1, "layer1");
    brightness_declare(s);
    s->papers[0] = "fixed-point";
    s->encodes = PETSC_TRUE;
    s = model_add(m, "contrast", 2, "layer2");
    contrast_declare(s);
    s->papers[0] = "runge-kutta";

    s = model_add(m, "csf", 3, NULL);
    linear_declare(s, &m->image, &csf);
    s->bytes = (8.0 + 2 * m->image.channels) * (double)m->image.global_channel_size;
    s = model_add(m, "masking", 3, "layer3");
    normalization_declare(s, &masking);
    s->precision = least_gain / 5;
    s->papers[0] = "analytic";
    s->papers[1] = "series";

    PetscCall(declare_pyramid(m));
    s = model_add(m, "wavelet", 4, "layer4");
    normalization_declare(s, &wavelet);
    s->precision = least_gain / 25;
    s->papers[0] = "series";
    return PETSC_SUCCESS;
}

static PetscErrorCode check_luminance(const layout *shape, const char *name, const double *light)
{
    const layout_group *image = &shape->group[0];
    const ptrdiff_t n = shape->channel_size;
    for (ptrdiff_t i = 0; i < n; i++) {
        const double y =
            shape->channels == 1 ? light[i] : colour_luminance(light[i], light[n + i], light[2 * n + i]);
        CHECK_INPUT(
            y >= 0,
            "%s has the negative luminance %g at row %td, column %td (counting from 0); light cannot be "
            "negative, so clip or shift the values",
            name, y, image->own.first + i / image->columns, i % image->columns);
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode accept(const model *m, const char *name, Vec image)
{
    const double *light;
    PetscCall(VecGetArrayRead(image, &light));
    const PetscErrorCode code = check_luminance(&m->image, name, light);
    PetscCall(VecRestoreArrayRead(image, &light));
    return error_agree(m->comm, code);
}

/* The first orientation prefers vertical edges. */
static model_band find_band(const model *m, int scale, band_direction direction)
{
    const layout *bands = model_response_shape(m);
    if (scale + 1 >= bands->groups)
        return (model_band){0};
    const layout_group *g = &bands->group[scale];
    const int plane[] = {g->planes / 2, 0, g->planes / 4};
    const int exists[] = {g->planes % 2 == 0, 1, g->planes % 4 == 0};
    return exists[direction] ? (model_band){scale, plane[direction], g->rows, g->columns} : (model_band){0};
}

static const parameter_section sections[] = {{"", viewing_parameters},
                                             {"brightness", brightness_parameters},
                                             {"contrast", contrast_parameters},
                                             {"masking", masking_parameters},
                                             {"wavelet", wavelet_parameters},
                                             {"pooling", pooling_parameters},
                                             {0}};

static const char FITTED_AT_THE_TOP[] =
    "wavelet.gain.highpass,wavelet.gain.scale1,wavelet.gain.scale2,wavelet.gain.scale3,"
    "wavelet.gain.scale4,wavelet.gain.T,wavelet.gain.D";

const model_kind cascade_kind = {.schema = {{"A", "T", "D"}, sections},
                                 .layers = 4,
                                 .grey = colour_luminance,
                                 .declare = declare,
                                 .smooth_layers = 4,
                                 .accept = accept,
                                 .fitted = {"brightness.gamma_low,brightness.gamma_high",
                                            "contrast.b,contrast.alpha1", "masking.b,masking.gamma",
                                            FITTED_AT_THE_TOP},
                                 .band = find_band};
