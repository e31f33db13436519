#include "partition/memory.h"
#include "stage/normalization_parts.h"
#include "stage/passes.h"
#include "stage/registry.h"

enum { POSITIVE_BY_BAND = PARAMETER_ABOVE_LOW | PARAMETER_BY_BAND };

static const parameter normalization_parameters[] = {
    {"gamma", "", {2, 2, 2}, 0.1, 5, 0, "exponent of the excitation"},
    GAMMA_POOL_PARAMETER,
    {"b", "", {0.1, 0.1, 0.1}, 0, 1e6, POSITIVE_BY_BAND, "added to the pool that divides; by band"},
    {"gain", "", {1, 1, 1}, 0, 1e6, POSITIVE_BY_BAND | PARAMETER_GAIN, "scale of the response; by band"},
    {"sigma",
     "degrees",
     {0.02, 0.02, 0.02},
     0,
     2,
     0,
     "width of the pool; in a pyramid it doubles with each scale"},
    {"sigma_orientation",
     "degrees",
     {0, 0, 0},
     0,
     1000,
     0,
     "width of the pool over planes, which span 180; 0 for none"},
    {"sigma_scale", "octaves", {0, 0, 0}, 0, 100, 0, "width of the pool in scale; 0 for none"},
    {"knee", "", {1e-3, 1e-3, 1e-3}, 0, 10, 0, "offset that keeps the slope at zero finite"},
    {0}};

static PetscBool is_scale(const layout *shape, int group)
{
    return (PetscBool)(group < shape->groups && strncmp(shape->group[group].name, "scale", 5) == 0);
}

static void describe_by_band(const stage *s, int channel, normalization_channel *n)
{
    n->p = (excitation){stage_parameter(s, "gamma", channel), stage_parameter(s, "knee", channel)};
    n->q = n->p;
    if (stage_parameter(s, "gamma_pool", channel) > 0)
        n->q.gamma = stage_parameter(s, "gamma_pool", channel);
    for (int g = 0; g < s->in.groups; g++)
        for (int plane = 0; plane < s->in.group[g].planes; plane++) {
            const parameter_place place = parameter_place_of(&s->in, channel, g, plane);
            n->b[g][plane] = stage_parameter_at(s, "b", place);
            n->gain[g][plane] = stage_parameter_at(s, "gain", place);
        }
}

static void attribute_by_band(const stage *s, int channel, const normalization_slopes *sums,
                              const parameter_slopes *slopes)
{
    const char *section = stage_section(s), *pool_exponent = "gamma";
    if (stage_parameter(s, "gamma_pool", channel) > 0)
        pool_exponent = "gamma_pool";
    slopes_add_relative(slopes, section, "gamma", (parameter_place){channel, EVERY, EVERY}, sums->gamma);
    slopes_add_relative(slopes, section, pool_exponent, (parameter_place){channel, EVERY, EVERY},
                        sums->gamma_pool);
    for (int g = 0; g < s->in.groups; g++)
        for (int plane = 0; plane < s->in.group[g].planes; plane++) {
            const parameter_place place = parameter_place_of(&s->in, channel, g, plane);
            slopes_add_relative(slopes, section, "b", place, sums->b[g][plane]);
            slopes_add_relative(slopes, section, "gain", place, sums->gain[g][plane]);
        }
}

/* A pyramid's scales are one system if the pool reaches across them. Any other group pools alone. */
static void describe(const stage *s, int channel, normalization_channel *n)
{
    const normalization_recipe *recipe = s->recipe;
    n->groups = s->in.groups;
    recipe->describe(s, channel, n);
    pool_shape widths = {.sigma = stage_pixels(s, "sigma", channel),
                         .sigma_orientation = stage_parameter(s, "sigma_orientation", channel),
                         .sigma_scale = stage_parameter(s, "sigma_scale", channel),
                         .kernel = stage_kernel(s)};
    for (n->systems = 0; widths.first < n->groups; widths.first += widths.levels) {
        widths.levels = 1;
        while (widths.sigma_scale > 0 && is_scale(&s->in, widths.first) &&
               is_scale(&s->in, widths.first + widths.levels))
            widths.levels++;
        n->system[n->systems++] = widths;
    }
}

static PetscErrorCode prepare(stage *s)
{
    PetscCall(memory_allocate(sizeof(normalization_data), &s->data));
    normalization_data *d = s->data;
    d->bank.shape = s->in;
    for (int c = 0; c < s->in.channels; c++) {
        describe(s, c, &d->channel[c]);
        const arithmetic *const both[] = {kernels()->doubles, kernels()->singles};
        for (int i = 0; i < 2; i++)
            d->excitations[c][i] =
                both[i]->prepare_excitations(d->channel[c].p, d->channel[c].q, PTRDIFF_MAX);
        for (int k = 0; k < d->channel[c].systems; k++)
            PetscCall(pool_bank_get(&d->bank, d->channel[c].system[k], kernels()->doubles, &d->pool[c][k]));
    }
    return PETSC_SUCCESS;
}

static void release(void *data)
{
    pool_bank_clear(&((normalization_data *)data)->bank);
    memory_release(data);
}

static PetscErrorCode check_kernel(const stage *s)
{
    const kernel_bank *bank = s->entry->array;
    PetscCall(stage_check_kernel(s));
    CHECK_INPUT(bank->count == 1, "the stage %s has a bank of %d kernels, and a pool takes one", s->name,
                bank->count);
    for (ptrdiff_t i = 0; i < bank->rows * bank->columns; i++)
        CHECK_INPUT(bank->values[i] >= 0,
                    "the kernel of the stage %s has the weight %g; a pool's weights cannot be negative, or "
                    "it could divide by zero",
                    s->name, bank->values[i]);
    for (int c = 0; c < s->in.channels; c++)
        CHECK_INPUT(stage_parameter(s, "sigma_orientation", c) == 0 &&
                        stage_parameter(s, "sigma_scale", c) == 0,
                    "the stage %s has a kernel, which pools each plane alone, so sigma_orientation and "
                    "sigma_scale cannot apply",
                    s->name);
    return PETSC_SUCCESS;
}

/* Near saturation the inverse enlarges an error by the pool over b. A pool of 0.2 is typical of a photograph.
 */
static double magnification_of(const stage *s, const normalization_channel *n)
{
    double most = 5;
    for (int g = 0; g < s->in.groups; g++)
        for (int plane = 0; plane < s->in.group[g].planes; plane++)
            most = fmax(most, 0.2 / n->b[g][plane]);
    return most;
}

PetscErrorCode normalization_declare(stage *s, const normalization_recipe *recipe)
{
    static const stage_kind symmetric = {.in_place = PETSC_TRUE,
                                         .prepare = prepare,
                                         .apply = passes_apply,
                                         .linearize = passes_linearize,
                                         .jacobian_arrays = 3,
                                         .differentiate = normalization_differentiate,
                                         .precondition = normalization_precondition,
                                         .regularize = normalization_regularize,
                                         .methods = normalization_methods,
                                         .release = release};
    static const stage_kind general = {.in_place = PETSC_TRUE,
                                       .prepare = prepare,
                                       .apply = passes_apply,
                                       .linearize = passes_linearize,
                                       .jacobian_arrays = 3,
                                       .differentiate = normalization_differentiate,
                                       .precondition = normalization_precondition,
                                       .regularize = normalization_regularize,
                                       .methods = normalization_general_methods,
                                       .release = release};
    if (s->entry->array)
        PetscCall(check_kernel(s));
    s->kind = &symmetric;
    s->passes = &normalization_passes;
    s->needs_double = (PetscBool)(s->entry->array != NULL);
    s->recipe = recipe;
    s->precision = 0.2;
    s->least_margin = 100;
    pool_shape pools[3 * LAYOUT_MAX_GROUPS];
    int count = 0;
    for (int c = 0; c < s->in.channels; c++) {
        normalization_channel n = {0};
        describe(s, c, &n);
        CHECK_INPUT(n.q.gamma >= 0.1, "%s.gamma_pool is %g; give 0.1 to 5, or 0 for the same as gamma",
                    stage_section(s), n.q.gamma);
        if (!normalization_is_symmetric(&n))
            s->kind = &general;
        if (n.q.gamma > n.p.gamma)
            s->why_not_invertible = "with gamma_pool above gamma the response falls again as the input "
                                    "grows, so two inputs look alike; make gamma_pool at most gamma";
        s->magnification = fmax(s->magnification, magnification_of(s, &n));
        for (int k = 0; k < n.systems; k++)
            pools[count++] = n.system[k];
    }
    s->bytes = pool_bank_bytes(&s->in, pools, count);
    return PETSC_SUCCESS;
}

static PetscErrorCode declare(stage *s)
{
    static const normalization_recipe by_band = {describe_by_band, attribute_by_band};
    return normalization_declare(s, &by_band);
}

const stage_type normalization_type = {
    .name = "normalization",
    .help = "divisive normalization by a Gaussian pool, or by a `kernel` in its place",
    .parameters = normalization_parameters,
    .array = "kernel",
    .fitted = "b,gamma",
    .declare = declare};
