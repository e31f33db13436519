#include "partition/memory.h"
#include "stage/normalization_parts.h"
#include "stage/registry.h"

enum { POSITIVE_BY_BAND = PARAMETER_ABOVE_LOW | PARAMETER_BY_BAND };

static const parameter normalization_parameters[] = {
    {"gamma", "", {2, 2, 2}, 0.1, 5, 0, "exponent of the excitation"},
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

/* A pyramid's scales are one system if the pool reaches across them. Any other group pools alone. */
static void describe(const stage *s, int channel, normalization_channel *n)
{
    n->p = (excitation){stage_parameter(s, "gamma", channel), stage_parameter(s, "knee", channel)};
    for (int g = 0; g < s->in.groups; g++)
        for (int plane = 0; plane < s->in.group[g].planes; plane++) {
            const parameter_place place = parameter_place_of(&s->in, channel, g, plane);
            n->b[g][plane] = stage_parameter_at(s, "b", place);
            n->gain[g][plane] = stage_parameter_at(s, "gain", place);
        }
    pool_shape widths = {.sigma = stage_pixels(s, "sigma", channel),
                         .sigma_orientation = stage_parameter(s, "sigma_orientation", channel),
                         .sigma_scale = stage_parameter(s, "sigma_scale", channel)};
    for (n->systems = 0; widths.first < s->in.groups; widths.first += widths.levels) {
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
        for (int k = 0; k < d->channel[c].systems; k++)
            PetscCall(
                pool_bank_get(&d->bank, d->channel[c].system[k], &kernels()->rows_double, &d->pool[c][k]));
    }
    return PETSC_SUCCESS;
}

typedef struct {
    const normalization_channel *values;
    const double *y;
    double *x;
} sweep;

static void excite(void *context, const pool_row *row, void *values)
{
    const sweep *w = context;
    kernels()->excite(w->values->p, w->y + row->offset, row->length, values, w->x + row->offset);
}

static void divide(void *context, const pool_row *row, void *values)
{
    const sweep *w = context;
    kernels()->divide(values, w->values->b[row->group][row->plane], w->values->gain[row->group][row->plane],
                      row->length, w->x + row->offset);
}

static PetscErrorCode apply(stage *s, Vec in, Vec out)
{
    const normalization_data *d = s->data;
    vector_pair pair;
    PetscCall(vector_pair_open(in, out, &pair));
    for (int c = 0; c < s->in.channels; c++) {
        sweep w = {&d->channel[c], pair.in + c * s->in.channel_size, pair.out + c * s->in.channel_size};
        for (int k = 0; k < d->channel[c].systems; k++)
            PetscCall(pool_sweep(d->pool[c][k], excite, divide, &w));
    }
    return vector_pair_close(&pair);
}

static void release(void *data)
{
    pool_bank_clear(&((normalization_data *)data)->bank);
    memory_release(data);
}

static PetscErrorCode declare(stage *s)
{
    static const stage_kind kind = {.in_place = PETSC_TRUE,
                                    .prepare = prepare,
                                    .apply = apply,
                                    .linearize = normalization_linearize,
                                    .precondition = normalization_precondition,
                                    .guess = normalization_guess,
                                    .methods = normalization_methods,
                                    .release = release};
    s->kind = &kind;
    s->precision = 0.2;
    s->magnification = 5;

    /* Coupled scales keep two copies of every level but the finest. */
    normalization_channel first;
    describe(s, 0, &first);
    for (int k = 0; k < first.systems; k++)
        for (int level = 1; level < first.system[k].levels; level++) {
            const layout_group *group = &s->in.group[first.system[k].first + level];
            s->bytes += 16.0 * (double)(group->planes * group->rows * group->columns);
        }
    return PETSC_SUCCESS;
}

const stage_type normalization_type = {.name = "normalization",
                                       .help = "divisive normalization by a Gaussian pool",
                                       .parameters = normalization_parameters,
                                       .fitted = "b,gamma",
                                       .declare = declare};
