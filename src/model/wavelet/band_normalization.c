#include "kernel/kernel.h"
#include "model/wavelet/band_normalization_parts.h"
#include "partition/memory.h"

/* Under gains that are all but zero, even coefficients of 10,000 add less than 1e-10 of beta^gamma. */
static PetscBool pool_matters(const band_values *v)
{
    const double gain = fmax(v->gain[0], fmax(v->gain[1], v->gain[2])),
                 beta = fmin(v->beta[0], fmin(v->beta[1], v->beta[2]));
    return (PetscBool)(pow(1e4 * gain / beta, v->gamma) > 1e-10);
}

/* A pool that does not matter borrows no rows. */
static double width_in_use(band_values v)
{
    return pool_matters(&v) ? v.width : 0;
}

static PetscErrorCode prepare(stage *s)
{
    const band_recipe *recipe = s->recipe;
    const size_t bytes = QMF_BANDS * layout_plane_size(&s->in.group[0]) * sizeof(double);
    PetscCall(memory_allocate(sizeof(band_normalization), &s->data));
    band_normalization *n = s->data;
    for (int c = 0; c < s->in.channels; c++)
        for (int g = 0; g + 1 < s->in.groups; g++) {
            band_system *b = &n->system[n->count++];
            b->values = recipe->describe(s, c, g);
            b->offset = c * s->in.channel_size + s->in.group[g].offset;
            b->plane_size = layout_plane_size(&s->in.group[g]);
            PetscCall(band_pool_create(&s[-1].in, &s->in, g, width_in_use(b->values),
                                       b->values.orientation_width, &b->pool));
        }
    /* A rank may hold rows of a coarse scale and none of the finest. */
    PetscCall(memory_allocate(bytes + QMF_BANDS * s->in.group[0].columns * sizeof(double), &n->work));
    return memory_allocate(bytes + QMF_BANDS * s->in.group[0].columns * sizeof(double), &n->pooled);
}

static void release(void *data)
{
    band_normalization *n = data;
    for (int i = 0; i < n->count; i++)
        band_pool_destroy(&n->system[i].pool);
    memory_release(n->work);
    memory_release(n->pooled);
    memory_release(n);
}

void band_copy_lowpass(const layout *shape, const double *in, double *out)
{
    const layout_group *low = &shape->group[shape->groups - 1];
    for (ptrdiff_t c = 0, at = low->offset; c < shape->channels; c++, at += shape->channel_size)
        memmove(out + at, in + at, layout_plane_size(low) * sizeof *in);
}

/* Leaves a in `work`, and H a in `pooled` if it matters. */
static PetscErrorCode excite_and_pool(const band_normalization *n, const band_system *b, const double *w)
{
    enum { CHUNK = 512 };
    double size[CHUNK];
    for (int o = 0; o < QMF_BANDS; o++) {
        const double gain = pow(b->values.gain[o], b->values.gamma);
        for (ptrdiff_t at = o * b->plane_size, end = at + b->plane_size; at < end; at += CHUNK) {
            const ptrdiff_t count = PetscMin(CHUNK, end - at);
            double *a = n->work + at;
#pragma omp simd
            for (ptrdiff_t i = 0; i < count; i++)
                size[i] = w[at + i] == 0 ? 1 : fabs(w[at + i]);
            kernels()->power(size, b->values.gamma, count, a);
#pragma omp simd
            for (ptrdiff_t i = 0; i < count; i++)
                a[i] *= w[at + i] == 0 ? 0 : gain;
        }
    }
    band_pool_clear_filling(&b->pool, n->work);
    return pool_matters(&b->values) ? band_pool_apply(&b->pool, PETSC_TRUE, n->work, n->pooled)
                                    : PETSC_SUCCESS;
}

static PetscErrorCode apply(stage *s, Vec in, Vec out)
{
    const band_normalization *n = s->data;
    vector_pair pair;
    PetscCall(vector_pair_open(in, out, &pair));
    for (const band_system *b = n->system; b < n->system + n->count; b++) {
        const double *w = pair.in + b->offset;
        double *r = pair.out + b->offset;
        const int pools = pool_matters(&b->values);
        PetscCall(excite_and_pool(n, b, w));
        for (int o = 0; o < QMF_BANDS; o++) {
            const double constant = pow(b->values.beta[o], b->values.gamma);
            for (ptrdiff_t i = o * b->plane_size; i < (o + 1) * b->plane_size; i++)
                r[i] = copysign(pools ? n->work[i] / (constant + n->pooled[i]) : n->work[i] * (1 / constant),
                                w[i]);
        }
    }
    band_copy_lowpass(&s->in, pair.in, pair.out);
    return vector_pair_close(&pair);
}

/* dr = direct dw - left K (right dw). */
typedef struct {
    const stage *stage;
    double *direct, *left, *right;
} slopes;

static PetscErrorCode multiply(const slopes *j, const double *before, const double *after, const double *in,
                               double *out)
{
    const band_normalization *n = j->stage->data;
    for (const band_system *b = n->system; b < n->system + n->count; b++) {
        const ptrdiff_t at = b->offset, size = QMF_BANDS * b->plane_size;
        for (ptrdiff_t i = 0; i < size; i++)
            n->work[i] = before[at + i] * in[at + i];
        PetscCall(band_pool_apply(&b->pool, PETSC_FALSE, n->work, n->pooled));
        for (ptrdiff_t i = 0; i < size; i++)
            out[at + i] = j->direct[at + i] * in[at + i] - after[at + i] * n->pooled[i];
    }
    band_copy_lowpass(&j->stage->in, in, out);
    return PETSC_SUCCESS;
}

static PetscErrorCode forward(void *context, const double *in, double *out)
{
    const slopes *j = context;
    return multiply(j, j->right, j->left, in, out);
}

static PetscErrorCode backward(void *context, const double *in, double *out)
{
    const slopes *j = context;
    return multiply(j, j->left, j->right, in, out);
}

static void release_slopes(void *context)
{
    memory_release(((slopes *)context)->direct);
    memory_release(context);
}

static PetscErrorCode linearize(stage *s, Vec at, Mat *jacobian)
{
    const band_normalization *n = s->data;
    const double *w;
    slopes *j;
    if (!*jacobian) {
        PetscCall(memory_allocate(sizeof *j, &j));
        PetscCall(memory_allocate(3 * layout_size(&s->in) * sizeof(double), &j->direct));
        j->stage = s;
        j->left = j->direct + layout_size(&s->in);
        j->right = j->left + layout_size(&s->in);
        PetscCall(operator_create(&s->in, &s->out, (operator_actions){forward, backward, release_slopes}, j,
                                  jacobian));
    }
    j = operator_context(*jacobian);
    PetscCall(VecGetArrayRead(at, &w));
    for (const band_system *b = n->system; b < n->system + n->count; b++) {
        const int pools = pool_matters(&b->values);
        PetscCall(excite_and_pool(n, b, w + b->offset));
        band_pool_reciprocal_sums(&b->pool, j->left + b->offset);
        for (int o = 0; o < QMF_BANDS; o++) {
            const double constant = pow(b->values.beta[o], b->values.gamma);
            for (ptrdiff_t i = o * b->plane_size, k = b->offset + i; i < (o + 1) * b->plane_size; i++, k++) {
                const double denominator = constant + (pools ? n->pooled[i] : 0);
                if (w[k] == 0)
                    j->right[k] = 0;
                else
                    j->right[k] = b->values.gamma * n->work[i] / w[k];
                j->direct[k] = fabs(j->right[k]) / denominator;
                j->left[k] *= pools * copysign(n->work[i], w[k]) / PetscSqr(denominator);
            }
        }
    }
    return VecRestoreArrayRead(at, &w);
}

static double scale_bytes(const layout *bands, int group)
{
    return 8.0 * QMF_BANDS * (double)((layout_most_rows(bands, group) + 1) * bands->group[group].columns);
}

void band_normalization_declare(stage *s, const band_recipe *recipe)
{
    static const inverse_method methods[] = {{"cg", band_normalization_invert, 40, PER_CHANNEL}, {0}};
    static const stage_kind kind = {.in_place = PETSC_TRUE,
                                    .prepare = prepare,
                                    .apply = apply,
                                    .linearize = linearize,
                                    .jacobian_arrays = 3,
                                    .regularize = band_normalization_regularize,
                                    .methods = methods,
                                    .release = release};
    s->kind = &kind;
    s->out = s->in;
    s->recipe = recipe;

    /* Of `pooled`, only as much is touched as the finest pool that matters needs. */
    double pooled = 0;
    s->bytes = scale_bytes(&s->in, 0);
    for (int c = 0; c < s->in.channels; c++)
        for (int g = 0; g + 1 < s->in.groups; g++) {
            const band_values values = recipe->describe(s, c, g);
            s->bytes += band_pool_bytes(&s->in, g, width_in_use(values));
            if (pool_matters(&values))
                pooled = fmax(pooled, scale_bytes(&s->in, g));
        }
    s->bytes += pooled;
}
