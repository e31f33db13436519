/* Divisive normalization of a steerable pyramid, with constants that are smooth in each band's frequency f:
 *
 *     x = sign(y) (f / 4)^gain_slope p(abs y) / (1 + H q(abs y) / (b (f / 4)^b_slope)).
 *
 * So a change of ppd moves the bands along the same curves. The pool's exponent is below the excitation's,
 * which gives every response an input. The low-pass residual passes unchanged: under its own normalization,
 * the threshold would jump where a grating crosses into it. */
#include "linear/steerable.h"
#include "stage/normalization.h"
#include "stage/registry.h"

const parameter frequency_masking_parameters[] = {
    {"gamma", "", {1, 1, 1}, 0.2, 5, 0, "exponent of the excitation"},
    {"ratio", "", {0.92, 0.5614, 0.8729}, 0.5, 0.92, 0, "exponent in the pool, over gamma"},
    {"b",
     "",
     {0.6554, 1.627, 0.8748},
     0,
     1e6,
     PARAMETER_ABOVE_LOW,
     "pool that halves the response, at 4 cycles per degree"},
    {"b_slope", "", {0.8479, 0.8479, 0.8479}, -3, 3, 0, "exponent of frequency in b"},
    {"gain_slope", "", {0.004894, 0.004894, 0.004894}, -3, 3, 0, "exponent of frequency in the response"},
    {"knee", "", {0.6, 0.6, 0.6}, 1e-6, 100, 0, "offset that keeps the slopes at zero finite"},
    {"sigma", "samples of the band", {0.8332, 0.8332, 0.8332}, 0, 100, 0, "width of the pool in space"},
    {"sigma_orientation", "degrees", {32.82, 32.82, 32.82}, 0, 1000, 0, "width of the pool in orientation"},
    {"sigma_scale", "octaves", {0.5924, 0.5924, 0.5924}, 0, 100, 0, "width of the pool in scale; 0 for none"},
    {0}};

static double log_frequency(const stage *s, int group)
{
    return log(steerable_frequency(parameter_of(s->parameters, "", "ppd", 0), group) / MIDDLE_FREQUENCY);
}

static void describe(const stage *s, int channel, normalization_channel *n)
{
    n->p = (excitation){stage_parameter(s, "gamma", channel), stage_parameter(s, "knee", channel)};
    n->q = (excitation){n->p.gamma * stage_parameter(s, "ratio", channel), n->p.knee};
    n->groups = s->in.groups - 1;
    for (int g = 0; g < s->in.groups; g++) {
        const double b = stage_parameter(s, "b", channel) *
                         exp(stage_parameter(s, "b_slope", channel) * log_frequency(s, g));
        const double gain = b * exp(stage_parameter(s, "gain_slope", channel) * log_frequency(s, g));
        for (int plane = 0; plane < s->in.group[g].planes; plane++) {
            n->b[g][plane] = b;
            n->gain[g][plane] = gain;
        }
    }
}

static void attribute(const stage *s, int channel, const normalization_slopes *sums,
                      const parameter_slopes *slopes)
{
    const char *section = stage_section(s);
    const parameter_place place = {channel, EVERY, EVERY};
    slopes_add_relative(slopes, section, "gamma", place, sums->gamma + sums->gamma_pool);
    slopes_add_relative(slopes, section, "ratio", place, sums->gamma_pool);
    for (int g = 0; g < s->in.groups; g++)
        for (int plane = 0; plane < s->in.group[g].planes; plane++) {
            const double by_gain = sums->gain[g][plane], by_b = sums->b[g][plane] + by_gain;
            slopes_add_relative(slopes, section, "b", place, by_b);
            slopes_add(slopes, section, "b_slope", place, by_b * log_frequency(s, g));
            slopes_add(slopes, section, "gain_slope", place, by_gain * log_frequency(s, g));
        }
}

static PetscErrorCode declare(stage *s)
{
    static const normalization_recipe by_frequency = {describe, attribute};
    CHECK_INPUT(strcmp(s->in.group[0].name, "highpass") == 0,
                "the stage %s (masking) takes a steerable pyramid; put it after one", s->name);
    return normalization_declare(s, &by_frequency);
}

const stage_type masking_type = {
    .name = "masking",
    .help = "normalization of a steerable pyramid, by constants that vary with frequency",
    .parameters = frequency_masking_parameters,
    .fitted = "b,ratio",
    .declare = declare};
