#include "model/wavelet/wavelet.h"

#include "io/image/encoding.h"
#include "linear/colour.h"
#include "model/wavelet/band_normalization.h"
#include "stage/registry.h"

static const parameter shared_parameters[] = {
    {"ppd", "", {64}, 1, 1000, PARAMETER_SHARED, "pixels per degree of visual angle"},
    {"scales", "", {4}, 1, QMF_MAX_SCALES, PARAMETER_WHOLE | PARAMETER_SHARED, "scales of the pyramid"},
    {0}};

static const parameter gain_parameters[] = {
    {"peak", "", {40, 35, 35}, 0, 1e6, PARAMETER_ABOVE_LOW, "the gain S at scale 4"},
    {"width",
     "octaves",
     {1.5, 0.5, 0.5},
     0,
     100,
     PARAMETER_ABOVE_LOW,
     "width of its fall toward other scales"},
    {"exponent", "", {6, 6, 6}, 0.1, 20, 0, "steepness of that fall"},
    {"diagonal", "", {0.8, 0.8, 0.8}, 0, 100, PARAMETER_ABOVE_LOW, "factor for the diagonal band"},
    {"fixed", "", {0, 0, 0}, 0, 1e6, PARAMETER_BY_BAND, "unless 0, S itself; by band"},
    {0}};

static const parameter normalization_parameters[] = {
    {"gamma", "", {1.7, 1.7, 1.7}, 0.1, 5, 0, "exponent of the excitation"},
    {"b", "", {12, 12, 12}, 0, 1e6, PARAMETER_ABOVE_LOW, "beta is b exp(-(5 - scale) / decay)"},
    {"decay", "octaves", {1.1, 1.1, 1.1}, 0.1, 1000, 0, "decay constant of beta toward fine scales"},
    {"diagonal", "", {0.6, 0.6, 0.6}, 0, 100, PARAMETER_ABOVE_LOW, "factor of beta for the diagonal band"},
    {"beta", "", {0, 0, 0}, 0, 1e9, PARAMETER_BY_BAND, "unless 0, beta itself; by band"},
    {"width", "degrees", {0.25, 0.25, 0.25}, 0, 4, 0, "width of the pool in space"},
    {"width_orientation", "bands", {3, 3, 3}, 0, 1000, 0, "width of the pool over the bands H, V and D"},
    {0}};

static const parameter pooling_parameters[] = POOLING_PARAMETERS(3.5, 2);

static band_values describe(const stage *s, int channel, int group)
{
    const parameters *p = s->parameters;
    const int scale = group + 1;
    const double fall = pow(abs(4 - scale) / parameter_of(p, "gain", "width", channel),
                            parameter_of(p, "gain", "exponent", channel));
    const double gain = parameter_of(p, "gain", "peak", channel) * exp(-fall);
    const double beta =
        stage_parameter(s, "b", channel) * exp((scale - 5) / stage_parameter(s, "decay", channel));
    band_values v = {.gamma = stage_parameter(s, "gamma", channel),
                     .width = stage_pixels(s, "width", channel) / (1 << scale),
                     .orientation_width = stage_parameter(s, "width_orientation", channel)};
    for (int o = 0; o < QMF_BANDS; o++) {
        const parameter_place place = {channel, scale, o};
        v.gain[o] = parameter_at(p, "gain", "fixed", place);
        v.beta[o] = parameter_at(p, s->name, "beta", place);
        if (v.gain[o] == 0)
            v.gain[o] = gain * (o == 2 ? parameter_of(p, "gain", "diagonal", channel) : 1);
        if (v.beta[o] == 0)
            v.beta[o] = beta * (o == 2 ? stage_parameter(s, "diagonal", channel) : 1);
    }
    return v;
}

static const char *find_why_not_invertible(const stage *s)
{
    for (int c = 0; c < s->in.channels; c++)
        for (int g = 0; g + 1 < s->in.groups; g++)
            for (int o = 0; o < QMF_BANDS; o++)
                if (describe(s, c, g).gain[o] < 1e-12)
                    return "its gains are all but zero at the finest scales; use the model wavelet-flat, or "
                           "layer 1";
    return NULL;
}

static PetscErrorCode declare_normalization(stage *s)
{
    static const band_recipe recipe = {describe};
    PetscCall(parameters_check_bands(s->parameters, "gain", s->scales, QMF_BANDS));
    band_normalization_declare(s, &recipe);
    s->why_not_invertible = find_why_not_invertible(s);
    s->precision = 1e-3;
    return PETSC_SUCCESS;
}

static const stage_type band_normalization_type = {
    .name = "band normalization", .parameters = normalization_parameters, .declare = declare_normalization};

/* The paper's constants are for pixel values from 0 to 255. */
static const stage_entry stages[] = {
    {.type = &srgb_type, .name = "display"},
    {.type = &colour_type, .name = "colour", .fixed = {{"space", COLOUR_YUV}}},
    {.type = &qmf_type, .name = "pyramid", .dataset = "linear", .section = "", .fixed = {{"gain", 255}}},
    {.type = &band_normalization_type, .name = "normalization", .dataset = "normalized"},
    {0}};

/* Malo's Table 1, in bits: linear, gamma 0.5 and gamma 1.7, each by histogram and by Gaussianization. The
 * first row is for neighbouring pixels. */
static const double TABLE_1[][3][2] = {{{2.12, 2.14}},
                                       {{0.29, 0.27}, {0.17, 0.17}, {0.16, 0.15}},
                                       {{0.24, 0.22}, {0.08, 0.09}, {0.09, 0.09}},
                                       {{0.17, 0.17}, {0.10, 0.11}, {0.08, 0.08}},
                                       {{0.17, 0.15}, {0.04, 0.04}, {0.04, 0.04}},
                                       {{0.09, 0.07}, {0.01, 0.01}, {0.01, 0.01}},
                                       {{0.10, 0.08}, {0.01, 0.01}, {0.01, 0.01}},
                                       {{0.08, 0.06}, {0.01, 0.01}, {0.01, 0.01}},
                                       {{0.16, 0.15}, {0.04, 0.04}, {0.03, 0.03}},
                                       {{0.15, 0.14}, {0.01, 0.01}, {0.02, 0.02}}};

static double published_bits(int kind, double gamma, int estimator)
{
    static const double gammas[] = {0, 0.5, 1.7};
    for (int column = 0; column < 3; column++)
        if (gamma == gammas[column])
            return TABLE_1[kind][column][estimator];
    return NAN;
}

/* The paper's beta is a multiple of a band's deviation, after the band's gain. */
static void adapt_beta(const model *m, int scale, int orientation, double spread, json_t *dump)
{
    const string key = string_of("normalization.beta.Y.scale%d.orientation%d", scale, orientation + 1);
    const double gain = describe(&m->stage[m->stages - 1], 0, scale - 1).gain[orientation];

    /* A later key overrides an earlier one, so this one has to come last. */
    json_object_del(dump, key.text);
    json_object_set_new(dump, key.text, json_real(spread * gain));
}

static const published_pairs published = {.other_gamma = 0.5, .bits = published_bits, .adapt = adapt_beta};

static const parameter_section sections[] = {{"", shared_parameters},
                                             {"gain", gain_parameters},
                                             {"normalization", normalization_parameters},
                                             {"pooling", pooling_parameters},
                                             {0}};

const model_kind wavelet_kind = {.schema = {{"Y", "U", "V"}, sections},
                                 .layers = 2,
                                 .grey = encoding_luma_grey,
                                 .stages = stages,
                                 .smooth_layers = 2,
                                 .lowpass_unseen = PETSC_TRUE,
                                 .published = &published,
                                 .fitted = {"pooling.space", "gain.width.Y,normalization.b,pooling.space"}};
