/* The cascade that is calibrated on people's thresholds and ratings. docs/observer.md states it in full. */
#include "model/presets.h"

#include "linear/colour.h"
#include "stage/registry.h"

static const parameter observer_viewing[] = {
    {"ppd", "", {32}, 1, 1000, PARAMETER_SHARED, "pixels per degree of visual angle"},
    {"boundary",
     "periodic|mirror",
     {BOUNDARY_MIRROR},
     0,
     1,
     SHARED_WORD,
     "how filters and pools go on past the edges"},
    {0}};

static const parameter pooling_parameters[] = {
    {"space", "", {2.3}, 1, 20, PARAMETER_SHARED, "exponent of the distance's mean over space"},
    {"bands", "", {1.157}, 1, 20, PARAMETER_SHARED, "exponent of its sum over bands and channels"},
    {"weight",
     "",
     {1, 0.2576, 0.1293},
     0,
     1e6,
     PARAMETER_ABOVE_LOW,
     "weight of a band at 4 cycles per degree"},
    {"slope",
     "",
     {-0.849, -0.849, -0.849},
     -3,
     3,
     0,
     "slope of the weight's logarithm against that of frequency"},
    {"curvature", "", {0.7555, 0.7555, 0.7555}, -1, 1, 0, "the same for the square of that logarithm"},
    {"lowpass", "", {0.3883, 0.2844, 0.2804}, 0, 1e6, 0, "weight of the low-pass residual"},
    {"gained", "", {0.1576}, 0.1, 10, PARAMETER_SHARED, "weight of a band's rise in contrast"},
    {"lost", "", {2.573}, 0.1, 10, PARAMETER_SHARED, "weight of its fall"},
    {0}};

static const parameter visibility_parameters[] = {
    {"gain", "", {14.01}, 0, 1e6, SHARED_POSITIVE, "makes visibility 1 at threshold"},
    {"bands", "", {2.179}, 1, 8, PARAMETER_SHARED, "exponent of the sum over bands, and within the aperture"},
    {"aperture", "degrees", {0.1321, 0.8759, 0.08736}, 0.01, 5, 0, "width of that sum in space"},
    {"space", "", {5}, 1, 20, PARAMETER_SHARED, "exponent of the sum over the map"},
    {"area", "square degrees", {1}, 0.01, 1e6, PARAMETER_SHARED, "area past which that sum stops growing"},
    {0}};

static const parameter_section sections[] = {{"", observer_viewing},
                                             {"display", screen_parameters},
                                             {"cones", cone_parameters},
                                             {"sensitivity", sensitivity_parameters},
                                             {"transducer", transducer_parameters},
                                             {"masking", frequency_masking_parameters},
                                             {"pooling", pooling_parameters},
                                             {"visibility", visibility_parameters},
                                             {0}};

static const stage_entry stages[] = {
    {.type = &screen_type, .name = "display"},
    {.type = &colour_type, .name = "colour", .fixed = {{"space", COLOUR_LMS}}},
    {.type = &cones_type, .name = "cones", .dataset = "layer1"},
    {.type = &colour_type, .name = "opponent", .fixed = {{"space", COLOUR_CONE_OPPONENT}}},
    {.type = &sensitivity_type, .name = "sensitivity", .dataset = "layer2"},
    {.type = &steerable_type, .name = "pyramid", .fixed = {{"lowest", OBSERVER_LOWEST_BAND}}},
    {.type = &transducer_type, .name = "transducer", .dataset = "layer3"},
    {.type = &masking_type, .name = "masking", .dataset = "layer4", .papers = {"series"}},
    {0}};

/* The initial values of these, here and in the stages' tables, are the result of the fit in docs/observer.md.
 *
 * Left out are the parameters that only set a unit (transducer.knee, pooling.weight.A), those that the others
 * make up for (masking.gamma), and those of which the data say little. One such is pooling.space: the rated
 * distortions cover most of an image, and below 2 a small blot would count for little more than a fine JPEG.
 */
static const char FITTED[] =
    "cones.weber,"
    "sensitivity.gain.A,sensitivity.gain.T,sensitivity.gain.D,"
    "sensitivity.cutoff.A,sensitivity.cutoff.T,sensitivity.cutoff.D,"
    "sensitivity.shape.A,sensitivity.shape.T,sensitivity.shape.D,"
    "sensitivity.dc.A,sensitivity.dc.T,sensitivity.dc.D,sensitivity.surround.A,sensitivity.oblique.A,"
    "transducer.dip,transducer.lowpass,"
    "masking.ratio.A,masking.ratio.T,masking.ratio.D,masking.b.A,masking.b.T,masking.b.D,"
    "masking.b_slope,masking.gain_slope,masking.sigma,masking.sigma_orientation,masking.sigma_scale,"
    "pooling.bands,pooling.weight.T,pooling.weight.D,pooling.slope,pooling.curvature,"
    "pooling.gained,pooling.lost,"
    "pooling.lowpass.A,pooling.lowpass.T,pooling.lowpass.D,"
    "visibility.gain,visibility.bands,visibility.aperture.A,visibility.aperture.T,visibility.aperture.D";

const model_kind observer_kind = {.schema = {{"A", "T", "D"}, sections},
                                  .stages = stages,
                                  .layers = 4,
                                  .smooth_layers = 4,
                                  .grey = colour_luminance,
                                  .has_visibility = PETSC_TRUE,
                                  .local_level = LEVEL_KEPT,
                                  .fitted = {FITTED, FITTED, FITTED, FITTED}};
