#include "partition/memory.h"
#include "stage/contrast_parts.h"
#include "stage/registry.h"

const parameter contrast_parameters[] = {
    {"alpha1", "", {1, 1, 1}, 0, 1e6, 0, "weight of the local mean"},
    {"alpha2", "", {1, 4, 4}, 0, 1e6, PARAMETER_ABOVE_LOW, "weight of the contrast"},
    {"b", "", {0.12, 4, 4}, 0, 1e6, PARAMETER_ABOVE_LOW, "added to the mean that divides"},
    {"sigma_a", "degrees", {0.066, 0.066, 0.066}, 0, 2, 0, "width of the mean that is kept"},
    {"sigma_b", "degrees", {0.066, 0.066, 0.066}, 0, 2, 0, "width of the mean that is subtracted"},
    {"sigma_c", "degrees", {0.066, 0.066, 0.066}, 0, 2, 0, "width of the mean that divides"},
    {0}};

static const char *const widths[MEANS] = {"sigma_a", "sigma_b", "sigma_c"};

static PetscErrorCode prepare(stage *s)
{
    PetscCall(memory_allocate(sizeof(contrast_data), &s->data));
    contrast_data *d = s->data;
    d->bank.shape = s->in;
    for (int c = 0; c < s->in.channels; c++) {
        contrast_channel *channel = &d->channel[c];
        channel->weights = (contrast_weights){stage_parameter(s, "alpha1", c),
                                              stage_parameter(s, "alpha2", c), stage_parameter(s, "b", c)};
        channel->rectified = (PetscBool)(c > 0);
        for (int m = 0; m < MEANS; m++) {
            channel->sigma[m] = stage_pixels(s, widths[m], c);
            PetscCall(pool_bank_get(&d->bank, (pool_shape){.levels = 1, .sigma = channel->sigma[m]},
                                    &kernels()->rows_double, &channel->blur[m]));
        }
    }
    for (int m = 0; m < MEANS - 1; m++)
        PetscCall(memory_allocate(s->in.channel_size * sizeof(double), &d->plane[m]));
    return PETSC_SUCCESS;
}

typedef struct {
    const double *x;
    PetscBool rectified;
    const double *stored[MEANS - 1]; /* NULL for a mean that equals the one that streams */
    contrast_visit *visit;
    void *context;
} sweep;

static void fill(void *context, const pool_row *row, void *values)
{
    const sweep *w = context;
    const double *x = w->x + row->offset;
    if (!w->rectified)
        memcpy(values, x, row->length * sizeof *x);
    else
        for (ptrdiff_t i = 0; i < row->length; i++)
            ((double *)values)[i] = fabs(x[i]);
}

static void take(void *context, const pool_row *row, void *values)
{
    const sweep *w = context;
    const contrast_means means = {w->stored[MEAN_A] ? w->stored[MEAN_A] + row->offset : values,
                                  w->stored[MEAN_B] ? w->stored[MEAN_B] + row->offset : values, values};
    w->visit(w->context, means, row->offset, row->length);
}

PetscErrorCode contrast_sweep(const stage *s, int channel, const double *x, contrast_visit *visit,
                              void *context)
{
    const contrast_data *d = s->data;
    const contrast_channel *c = &d->channel[channel];
    sweep w = {.x = x, .rectified = c->rectified, .visit = visit, .context = context};
    for (int m = MEAN_A; m <= MEAN_B; m++) {
        if (m == MEAN_B && c->blur[MEAN_B] == c->blur[MEAN_A]) {
            w.stored[m] = w.stored[MEAN_A];
        } else if (c->rectified || c->blur[m] != c->blur[MEAN_C]) {
            PetscCall(pool_apply(c->blur[m], x, d->plane[m]));
            w.stored[m] = d->plane[m];
        }
    }
    return pool_sweep(c->blur[MEAN_C], fill, take, &w);
}

typedef struct {
    contrast_weights weights;
    const double *x;
    double *z;
} response_rows;

static void respond(void *context, contrast_means means, ptrdiff_t offset, ptrdiff_t length)
{
    const response_rows *r = context;
    kernels()->contrast(r->weights, means, r->x + offset, length, r->z + offset);
}

static PetscErrorCode apply(stage *s, Vec in, Vec out)
{
    const contrast_data *d = s->data;
    vector_pair pair;
    PetscCall(vector_pair_open(in, out, &pair));
    for (int c = 0; c < s->in.channels; c++) {
        response_rows r = {d->channel[c].weights, pair.in + c * s->in.channel_size,
                           pair.out + c * s->in.channel_size};
        PetscCall(contrast_sweep(s, c, r.x, respond, &r));
    }
    return vector_pair_close(&pair);
}

static void release(void *data)
{
    contrast_data *d = data;
    pool_bank_clear(&d->bank);
    for (int m = 0; m < MEANS - 1; m++)
        memory_release(d->plane[m]);
    memory_release(d);
}

/* Follows contrast_sweep, which touches a plane only for a mean that it has to store. */
static double bytes_held(const stage *s)
{
    pool_shape pools[3 * MEANS];
    int stores_a = 0, stores_b = 0, count = 0;
    for (int c = 0; c < s->in.channels; c++) {
        const pool_shape *own = pools + count;
        for (int m = 0; m < MEANS; m++)
            pools[count++] = (pool_shape){.levels = 1, .sigma = stage_pixels(s, widths[m], c)};
        stores_a |= c > 0 || own[MEAN_A].sigma != own[MEAN_C].sigma;
        stores_b |=
            own[MEAN_B].sigma != own[MEAN_A].sigma && (c > 0 || own[MEAN_B].sigma != own[MEAN_C].sigma);
    }
    return pool_bank_bytes(&s->in, pools, count) + 8 * (stores_a + stores_b) * layout_most_of_channel(&s->in);
}

static PetscErrorCode declare(stage *s)
{
    static const inverse_method methods[] = {{"chebyshev", contrast_chebyshev, 8, PER_CHANNEL},
                                             {"newton-krylov", contrast_newton, 300, PER_VECTOR},
                                             {"runge-kutta", contrast_path, 420, PER_VECTOR},
                                             {0}};
    static const stage_kind kind = {.prepare = prepare,
                                    .apply = apply,
                                    .linearize = contrast_linearize,
                                    .jacobian_arrays = 3,
                                    .precondition = contrast_precondition,
                                    .regularize = contrast_regularize,
                                    .methods = methods,
                                    .release = release};
    PetscCall(stage_require_image(s));
    s->kind = &kind;
    s->needs_light = PETSC_TRUE;
    s->precision = 5e-2;
    s->bytes = bytes_held(s);
    for (int c = 0; c < s->in.channels; c++) {
        const double alpha1 = stage_parameter(s, "alpha1", c);
        s->magnification = fmax(s->magnification, 1 / alpha1);
        if (alpha1 == 0)
            s->why_not_invertible = "with alpha1 at 0 all flat images respond alike; make it positive";
    }
    return PETSC_SUCCESS;
}

const stage_type contrast_type = {.name = "contrast",
                                  .help = "the local mean, plus the difference from it over the local mean",
                                  .parameters = contrast_parameters,
                                  .fitted = "b,alpha1",
                                  .declare = declare};
