/* The four-layer cascade of linear filters and divisive normalizations. docs/cascade.md states it in full. */
#include "model/presets.h"

#include "linear/colour.h"
#include "linear/steerable.h"
#include "stage/brightness.h"
#include "stage/contrast.h"
#include "stage/normalization.h"
#include "stage/registry.h"

static const parameter masking_parameters[] = {
    {"floor", "", {5e-5, 5e-5, 5e-5}, 0, 10, 0, "added to the contrast sensitivity"},
    {"gamma", "", {1.5, 1.5, 1.5}, 0.1, 5, 0, "exponent of the excitation"},
    GAMMA_POOL_PARAMETER,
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
    {"orientations", "", {4}, 1, STEERABLE_MAX_ORIENTATIONS, COUNT, "orientations at each scale"},
    {"gamma", "", {0.6, 0.6, 0.6}, 0.1, 5, 0, "exponent of the excitation"},
    GAMMA_POOL_PARAMETER,
    {"b", "", {0.1, 0.1, 0.1}, 0, 1e6, POSITIVE_BY_BAND, "added to the pool that divides; by band"},
    {"gain", "", {1, 1, 1}, 0, 1e6, POSITIVE_BY_BAND | PARAMETER_GAIN, "scale of the response; by band"},
    {"sigma", "samples of the band", {1.5, 1.5, 1.5}, 0, 100, 0, "width of the pool in space"},
    {"sigma_orientation", "degrees", {30, 30, 30}, 0, 1000, 0, "width of the pool in orientation"},
    {"sigma_scale", "octaves", {1.1, 1.1, 1.1}, 0, 100, 0, "width of the pool in scale; 0 for none"},
    {"knee", "", {1e-3, 1e-3, 1e-3}, 0, 10, 0, "offset that keeps the slope at zero finite"},
    {0}};

static const parameter pooling_parameters[] = POOLING_PARAMETERS(2, 2);

static const parameter_section sections[] = {{"", viewing_parameters},
                                             {"brightness", brightness_parameters},
                                             {"contrast", contrast_parameters},
                                             {"masking", masking_parameters},
                                             {"wavelet", wavelet_parameters},
                                             {"pooling", pooling_parameters},
                                             {0}};

/* Each layer is a linear stage and a nonlinear one, which share a section of the parameters. */
static const stage_entry stages[] = {
    {.type = &colour_type, .name = "colour"},
    {.type = &brightness_type, .name = "brightness", .dataset = "layer1", .papers = {"fixed-point"}},
    {.type = &contrast_type, .name = "contrast", .dataset = "layer2", .papers = {"runge-kutta"}},
    {.type = &csf_type, .name = "csf", .section = "masking"},
    {.type = &normalization_type, .name = "masking", .dataset = "layer3", .papers = {"analytic", "series"}},
    {.type = &steerable_type, .name = "pyramid", .section = "wavelet"},
    {.type = &normalization_type, .name = "wavelet", .dataset = "layer4", .papers = {"series"}},
    {0}};

static const char FITTED_AT_THE_TOP[] =
    "wavelet.gain.highpass,wavelet.gain.scale1,wavelet.gain.scale2,wavelet.gain.scale3,"
    "wavelet.gain.scale4,wavelet.gain.T,wavelet.gain.D";

const model_kind cascade_kind = {.schema = {{"A", "T", "D"}, sections},
                                 .stages = stages,
                                 .layers = 4,
                                 .local_level = LEVEL_SATURATED,
                                 .smooth_layers = 4,
                                 .grey = colour_luminance,
                                 .fitted = {"brightness.gamma_low,brightness.gamma_high",
                                            "contrast.b,contrast.alpha1", "masking.b,masking.gamma",
                                            FITTED_AT_THE_TOP}};
