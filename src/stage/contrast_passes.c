/* The contrast stage's response, and its Jacobian (Martinez-Garcia's Eq. 36): J v = alpha1 G_a v + gain (v -
 * G_b v) - ratio G_c (sign v), with D = b + G_c x, gain = alpha2 / D and ratio = gain (x - G_b x) / D. The
 * blurs are symmetric. */
#include "stage/contrast_parts.h"

PetscErrorCode contrast_blur(const stage *s, const arithmetic *precision, int channel, int mean, pool **blur)
{
    contrast_data *d = s->data;
    return pool_bank_get(&d->bank, (pool_shape){.levels = 1, .sigma = d->channel[channel].sigma[mean]},
                         precision, blur);
}

/* Whether two means of a channel are the same blur of the same values. */
static PetscBool are_alike(const contrast_channel *c, int mean, int other)
{
    return (PetscBool)(c->sigma[mean] == c->sigma[other] &&
                       (!c->rectified || (mean == MEAN_C) == (other == MEAN_C)));
}

typedef struct {
    const arithmetic *precision;
    const void *x, *sizes;
    PetscBool rectified;
    const void *stored[MEANS - 1]; /* NULL for a mean that equals the one that streams */
    contrast_visit *visit;
    void *context;
} sweep;

static void fill(void *context, const pool_row *row, void *values)
{
    const sweep *w = context;
    const void *x = value_at(w->precision, w->x, row->offset);
    if (w->rectified && w->sizes)
        memcpy(values, value_at(w->precision, w->sizes, row->offset), row->length * w->precision->size);
    else if (w->rectified)
        w->precision->absolute(x, row->length, values);
    else
        memcpy(values, x, row->length * w->precision->size);
}

static void take(void *context, const pool_row *row, void *values)
{
    const sweep *w = context;
    const void *a = value_at(w->precision, w->stored[MEAN_A], row->offset);
    const void *b = value_at(w->precision, w->stored[MEAN_B], row->offset);
    w->visit(w->context, (contrast_means){a ? a : values, b ? b : values, values}, row->offset, row->length);
}

PetscErrorCode contrast_sweep(const stage *s, const arithmetic *precision, int channel, const void *x,
                              const void *sizes, contrast_visit *visit, void *context)
{
    const contrast_data *d = s->data;
    const contrast_channel *c = &d->channel[channel];
    sweep w = {.precision = precision,
               .x = x,
               .sizes = sizes,
               .rectified = c->rectified,
               .visit = visit,
               .context = context};
    pool *blur;
    for (int m = MEAN_A; m <= MEAN_B; m++) {
        if (m == MEAN_B && are_alike(c, MEAN_B, MEAN_A)) {
            w.stored[m] = w.stored[MEAN_A];
        } else if (!are_alike(c, m, MEAN_C)) {
            PetscCall(contrast_blur(s, precision, channel, m, &blur));
            PetscCall(pool_apply(blur, x, d->plane[m]));
            w.stored[m] = d->plane[m];
        }
    }
    PetscCall(contrast_blur(s, precision, channel, MEAN_C, &blur));
    return pool_sweep(blur, fill, take, &w);
}

typedef struct {
    contrast_weights weights;
    const stage_pass *pass;
} response_rows;

static void respond(void *context, contrast_means means, ptrdiff_t offset, ptrdiff_t length)
{
    const response_rows *r = context;
    const arithmetic *k = r->pass->precision;
    void *const *slopes = r->pass->slopes;
    const void *x = value_at(k, r->pass->in, offset);
    if (slopes[0])
        k->contrast_slopes(r->weights, means, x, length, value_at(k, slopes[CONTRAST_GAIN], offset),
                           value_at(k, slopes[CONTRAST_RATIO], offset),
                           value_at(k, slopes[CONTRAST_SIGN], offset));
    if (r->pass->out)
        k->contrast(r->weights, means, x, length, value_at(k, r->pass->out, offset));
}

static PetscErrorCode forward(stage *s, const stage_pass *pass)
{
    const contrast_data *d = s->data;
    response_rows r = {d->channel[pass->channel].weights, pass};
    return contrast_sweep(s, pass->precision, pass->channel, pass->in, NULL, respond, &r);
}

/* The terms of J that share a blur: out += (the sum of weight factor) G (sign in), or the transpose. */
typedef struct {
    const arithmetic *precision;
    PetscBool transposed;
    int count;
    double weight[MEANS];
    const void *factor[MEANS], *sign; /* NULL for ones */
    const void *in;
    void *out;
} terms;

static void add_terms(const terms *t, const pool_row *row, const void *in, void *out)
{
    for (int i = 0; i < t->count; i++)
        t->precision->add_product(t->weight[i], value_at(t->precision, t->factor[i], row->offset), in,
                                  row->length, out);
}

static void fill_terms(void *context, const pool_row *row, void *values)
{
    const terms *t = context;
    const arithmetic *k = t->precision;
    const void *in = value_at(k, t->in, row->offset);
    if (t->transposed) {
        memset(values, 0, row->length * k->size);
        add_terms(t, row, in, values);
    } else {
        k->product(1, value_at(k, t->sign, row->offset), in, row->length, values);
    }
}

static void take_terms(void *context, const pool_row *row, void *values)
{
    const terms *t = context;
    const arithmetic *k = t->precision;
    void *out = value_at(k, t->out, row->offset);
    if (t->transposed)
        k->add_product(1, value_at(k, t->sign, row->offset), values, row->length, out);
    else
        add_terms(t, row, values, out);
}

static PetscErrorCode multiply(stage *s, const stage_pass *pass, PetscBool transposed)
{
    const contrast_data *d = s->data;
    const contrast_channel *c = &d->channel[pass->channel];
    const arithmetic *k = pass->precision;
    const double weight[MEANS] = {c->weights.alpha1, -1, -1};
    const void *factor[MEANS] = {NULL, pass->slopes[CONTRAST_GAIN], pass->slopes[CONTRAST_RATIO]};
    const void *in = pass->in;
    if (in == pass->out)
        in = memcpy(d->plane[0], in, s->in.channel_size * k->size);
    k->product(1, pass->slopes[CONTRAST_GAIN], in, s->in.channel_size, pass->out);
    PetscBool taken[MEANS] = {PETSC_FALSE};
    for (int mean = 0; mean < MEANS; mean++) {
        terms t = {.precision = k, .transposed = transposed, .in = in, .out = pass->out};
        pool *blur;
        if (taken[mean])
            continue;
        for (int other = mean; other < MEANS; other++)
            if (are_alike(c, mean, other)) {
                taken[other] = PETSC_TRUE;
                t.weight[t.count] = weight[other];
                t.factor[t.count++] = factor[other];
            }
        if (mean == MEAN_C && c->rectified)
            t.sign = pass->slopes[CONTRAST_SIGN];
        PetscCall(contrast_blur(s, k, pass->channel, mean, &blur));
        PetscCall(pool_sweep(blur, fill_terms, take_terms, &t));
    }
    return PETSC_SUCCESS;
}

const stage_passes contrast_passes = {.forward = forward, .multiply = multiply};
