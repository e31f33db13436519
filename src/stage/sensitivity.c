/* A contrast sensitivity function with parameters of its own in each channel. At f cycles per degree it is
 *
 *     gain (exp(-(f / cutoff)^shape - oblique o) + FLOOR) (1 - (1 - dc) / (1 + (f / surround)^2)),
 *
 * where o = sin(2 angle)^2 (1 - exp(-f / OBLIQUE_ONSET)) is largest for fine diagonal gratings. */
#include "kernel/kernel.h"
#include "linear/fourier_filter.h"
#include "stage/linear.h"
#include "stage/registry.h"

/* The floor keeps the filter invertible at frequencies that nobody sees. */
static const double FLOOR = 1e-5, OBLIQUE_ONSET = 10;

enum { GAIN, CUTOFF, SHAPE, DC, SURROUND, OBLIQUE, CURVE_PARAMETERS };
enum { CHUNK = 256 };

const parameter sensitivity_parameters[] = {
    {"gain", "", {682.7, 253.6, 53.72}, 0, 1e6, PARAMETER_ABOVE_LOW, "scale of the sensitivity"},
    {"cutoff",
     "cycles per degree",
     {2.941, 0.9468, 5.108},
     0.01,
     1000,
     0,
     "frequency at which it has fallen by e"},
    {"shape", "", {0.6983, 0.3786, 0.7143}, 0.1, 4, 0, "exponent of frequency in that fall"},
    {"dc", "", {0.07264, 0.2672, 1.568}, 1e-3, 10, 0, "what the surround leaves of the lowest frequencies"},
    {"surround",
     "cycles per degree",
     {1.682, 0.5, 0.5},
     0.01,
     100,
     0,
     "frequency up to which the surround acts"},
    {"oblique", "", {2.201, 0, 0}, 0, 10, 0, "loss at fine diagonal gratings"},
    {0}};

typedef struct {
    double ppd;
    double value[3][CURVE_PARAMETERS];
    double slope[3][CURVE_PARAMETERS]; /* by the logarithms, while those are summed */
} curves;

static curves curves_of(const stage *s)
{
    curves c = {.ppd = parameter_of(s->parameters, "", "ppd", 0)};
    for (int channel = 0; channel < 3; channel++)
        for (int k = 0; k < CURVE_PARAMETERS; k++)
            c.value[channel][k] = stage_parameter(s, sensitivity_parameters[k].name, channel);
    return c;
}

/* The terms of the formula at a few frequencies. */
typedef struct {
    double log_ratio[CHUNK], fall[CHUNK]; /* log(f / cutoff), and (f / cutoff)^shape */
    double obliqueness[CHUNK], decay[CHUNK];
    double inside[CHUNK]; /* 1 / (1 + (f / surround)^2) */
} terms;

static void find_terms(const double *value, double ppd, double fx, const double *fy, ptrdiff_t n, terms *t)
{
    for (ptrdiff_t i = 0; i < n; i++) {
        const double square = fx * fx + fy[i] * fy[i] + 1e-100, f = ppd * sqrt(square);
        t->log_ratio[i] = f / value[CUTOFF];
        t->obliqueness[i] = 4 * fx * fx * fy[i] * fy[i] / (square * square);
        t->decay[i] = -f / OBLIQUE_ONSET;
        t->inside[i] = 1 / (1 + f * f / (value[SURROUND] * value[SURROUND]));
    }
    kernels()->logarithm(t->log_ratio, n, t->log_ratio);
    kernels()->exponential(t->decay, n, t->decay);
    for (ptrdiff_t i = 0; i < n; i++) {
        t->fall[i] = value[SHAPE] * t->log_ratio[i];
        t->obliqueness[i] *= 1 - t->decay[i];
    }
    kernels()->exponential(t->fall, n, t->fall);
    for (ptrdiff_t i = 0; i < n; i++)
        t->decay[i] = PetscMax(-600, -t->fall[i] - value[OBLIQUE] * t->obliqueness[i]);
    kernels()->exponential(t->decay, n, t->decay);
}

static void sensitivity(const void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                        double *gain)
{
    const curves *c = context;
    const double *value = c->value[channel];
    terms t;
    for (ptrdiff_t start = 0; start < n; start += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, n - start);
        find_terms(value, c->ppd, fx, fy + start, count, &t);
        for (ptrdiff_t i = 0; i < count; i++)
            gain[start + i] = value[GAIN] * (t.decay[i] + FLOOR) * (1 - (1 - value[DC]) * t.inside[i]);
    }
}

static void add_slopes(void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                       const double *by_gain)
{
    curves *c = context;
    const double *value = c->value[channel];
    double *slope = c->slope[channel];
    terms t;
    for (ptrdiff_t start = 0; start < n; start += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, n - start);
        find_terms(value, c->ppd, fx, fy + start, count, &t);
        for (ptrdiff_t i = 0; i < count; i++) {
            const double weight = by_gain[start + i] * value[GAIN], kept = 1 - (1 - value[DC]) * t.inside[i];
            const double by_kept = weight * (t.decay[i] + FLOOR), by_exponent = weight * kept * t.decay[i];
            slope[GAIN] += by_kept * kept;
            slope[CUTOFF] += by_exponent * value[SHAPE] * t.fall[i];
            slope[SHAPE] -= by_exponent * value[SHAPE] * t.fall[i] * t.log_ratio[i];
            slope[OBLIQUE] -= by_exponent * value[OBLIQUE] * t.obliqueness[i];
            slope[DC] += by_kept * value[DC] * t.inside[i];
            slope[SURROUND] -= by_kept * (1 - value[DC]) * 2 * t.inside[i] * (1 - t.inside[i]);
        }
    }
}

static PetscErrorCode differentiate(const stage *s, Mat filter, Vec in, Vec adjoint,
                                    const parameter_slopes *slopes)
{
    curves c = curves_of(s);
    PetscCall(fourier_filter_differentiate(filter, in, adjoint, add_slopes, &c));
    for (int channel = 0; channel < s->in.channels; channel++)
        for (int k = 0; k < CURVE_PARAMETERS; k++)
            slopes_add_relative(slopes, stage_section(s), sensitivity_parameters[k].name,
                                (parameter_place){channel, EVERY, EVERY}, c.slope[channel][k]);
    return PETSC_SUCCESS;
}

static PetscErrorCode make(const stage *s, Mat *forward, Mat *inverse)
{
    const curves c = curves_of(s);
    return fourier_filter_create(&s->in, sensitivity, &c, forward, inverse);
}

static PetscErrorCode make_by_channel(const stage *s, const arithmetic *precision, channel_operator *result)
{
    const curves c = curves_of(s);
    return fourier_filter_by_channel(&s->in, precision, sensitivity, &c, result);
}

static PetscErrorCode declare(stage *s)
{
    static const linear_recipe recipe = {
        .make = make, .make_by_channel = make_by_channel, .differentiate = differentiate};
    const curves c = curves_of(s);
    const double nyquist = 0.5;
    PetscCall(stage_require_image(s));
    linear_declare(s, &s->in, &recipe);
    s->bytes = fourier_filter_bytes(&s->in, PETSC_FALSE);
    for (int channel = 0; channel < s->in.channels; channel++) {
        double finest;
        sensitivity(&c, channel, nyquist, &nyquist, 1, &finest);
        s->magnification = fmax(s->magnification, c.value[channel][GAIN] / finest);
    }
    return PETSC_SUCCESS;
}

const stage_type sensitivity_type = {.name = "sensitivity",
                                     .help =
                                         "a contrast sensitivity function whose shape is in its parameters",
                                     .parameters = sensitivity_parameters,
                                     .fitted = "cutoff,dc",
                                     .declare = declare};
