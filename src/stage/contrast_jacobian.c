/* Martinez-Garcia's Eq. 36: J v = alpha1 G_a v + gain (v - G_b v) - ratio G_c (sign v), with D = b + G_c x,
 * gain = alpha2 / D and ratio = gain (x - G_b x) / D. The blurs are symmetric. */
#include "linear/fourier_filter.h"
#include "partition/memory.h"
#include "stage/contrast_parts.h"

typedef struct {
    const stage *stage;
    double *gain, *ratio, *sign;
    const double *x; /* while linearizing */
    ptrdiff_t start;
    int channel;
} contrast_jacobian;

/* One term: out += weight after G (before in). */
typedef struct {
    const double *in, *before, *after;
    double weight;
    double *out;
} term;

static void fill_term(void *context, const pool_row *row, void *values)
{
    const term *t = context;
    const ptrdiff_t at = row->offset;
    for (ptrdiff_t i = 0; i < row->length; i++)
        ((double *)values)[i] = t->before ? t->before[at + i] * t->in[at + i] : t->in[at + i];
}

static void take_term(void *context, const pool_row *row, void *values)
{
    const term *t = context;
    const ptrdiff_t at = row->offset;
    for (ptrdiff_t i = 0; i < row->length; i++)
        t->out[at + i] += t->weight * (t->after ? t->after[at + i] : 1) * ((const double *)values)[i];
}

static PetscErrorCode multiply(const contrast_jacobian *j, PetscBool transposed, const double *in,
                               double *out)
{
    const contrast_data *d = j->stage->data;
    const ptrdiff_t n = j->stage->in.channel_size;
    for (ptrdiff_t i = 0; i < layout_size(&j->stage->in); i++)
        out[i] = j->gain[i] * in[i];
    for (int c = 0; c < j->stage->in.channels; c++) {
        const contrast_channel *channel = &d->channel[c];
        const double *left[MEANS] = {NULL, j->gain + c * n, j->ratio + c * n};
        const double *right[MEANS] = {NULL, NULL, channel->rectified ? j->sign + c * n : NULL};
        for (int m = 0; m < MEANS; m++) {
            term t = {.in = in + c * n,
                      .before = transposed ? left[m] : right[m],
                      .after = transposed ? right[m] : left[m],
                      .weight = m == MEAN_A ? channel->weights.alpha1 : -1,
                      .out = out + c * n};
            PetscCall(pool_sweep(channel->blur[m], fill_term, take_term, &t));
        }
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode forward(void *context, const double *in, double *out)
{
    return multiply(context, PETSC_FALSE, in, out);
}

static PetscErrorCode backward(void *context, const double *in, double *out)
{
    return multiply(context, PETSC_TRUE, in, out);
}

static void destroy(void *context)
{
    contrast_jacobian *j = context;
    memory_release(j->gain);
    memory_release(j->ratio);
    memory_release(j->sign);
    memory_release(j);
}

static void keep_slopes(void *context, contrast_means means, ptrdiff_t offset, ptrdiff_t length)
{
    const contrast_jacobian *j = context;
    const contrast_weights w = ((const contrast_data *)j->stage->data)->channel[j->channel].weights;
    for (ptrdiff_t i = 0, at = j->start + offset; i < length; i++, at++) {
        const double inverse = 1 / (w.b + means.c[i]);
        j->gain[at] = w.alpha2 * inverse;
        j->ratio[at] = w.alpha2 * inverse * inverse * (j->x[at] - means.b[i]);
        j->sign[at] = (j->x[at] > 0) - (j->x[at] < 0);
    }
}

PetscErrorCode contrast_linearize(stage *s, Vec at, Mat *jacobian)
{
    contrast_jacobian *j;
    if (!*jacobian) {
        const size_t bytes = layout_size(&s->in) * sizeof(double);
        PetscCall(memory_allocate(sizeof *j, &j));
        j->stage = s;
        PetscCall(memory_allocate(bytes, &j->gain));
        PetscCall(memory_allocate(bytes, &j->ratio));
        PetscCall(memory_allocate(bytes, &j->sign));
        PetscCall(
            operator_create(&s->in, &s->out, (operator_actions){forward, backward, destroy}, j, jacobian));
    }
    j = operator_context(*jacobian);
    PetscCall(VecGetArrayRead(at, &j->x));
    for (j->channel = 0; j->channel < s->in.channels; j->channel++) {
        j->start = j->channel * s->in.channel_size;
        PetscCall(contrast_sweep(s, j->channel, j->x + j->start, keep_slopes, j));
    }
    return VecRestoreArrayRead(at, &j->x);
}

/* Over its gain, and with that gain at its mean, the Jacobian is a Fourier filter. */
typedef struct {
    const contrast_jacobian *jacobian;
    double mean_inverse_gain[3];
    Mat filter, inverse;
    Vec scaled, result;
} preconditioner;

static void mean_jacobian(const void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                          double *gain)
{
    const preconditioner *p = context;
    const contrast_channel *c = &((const contrast_data *)p->jacobian->stage->data)->channel[channel];
    const double kept = c->weights.alpha1 * p->mean_inverse_gain[channel];
    for (ptrdiff_t i = 0; i < n; i++) {
        const double rate = -2 * M_PI * M_PI * (fx * fx + fy[i] * fy[i]);
        gain[i] = kept * exp(rate * c->sigma[MEAN_A] * c->sigma[MEAN_A]) -
                  expm1(rate * c->sigma[MEAN_B] * c->sigma[MEAN_B]) + 1e-6 * kept;
    }
}

static PetscErrorCode approximate(void *context, const double *in, double *out)
{
    const preconditioner *p = context;
    double *scaled;
    PetscCall(VecGetArray(p->scaled, &scaled));
    for (ptrdiff_t i = 0; i < layout_size(&p->jacobian->stage->in); i++)
        scaled[i] = in[i] / p->jacobian->gain[i];
    PetscCall(VecRestoreArray(p->scaled, &scaled));
    PetscCall(VecPlaceArray(p->result, out));
    PetscCall(MatMult(p->inverse, p->scaled, p->result));
    return VecResetArray(p->result);
}

static PetscErrorCode approximate_transpose(void *context, const double *in, double *out)
{
    const preconditioner *p = context;
    const double *filtered;
    PetscCall(VecPlaceArray(p->result, in));
    PetscCall(MatMult(p->inverse, p->result, p->scaled));
    PetscCall(VecResetArray(p->result));
    PetscCall(VecGetArrayRead(p->scaled, &filtered));
    for (ptrdiff_t i = 0; i < layout_size(&p->jacobian->stage->in); i++)
        out[i] = filtered[i] / p->jacobian->gain[i];
    return VecRestoreArrayRead(p->scaled, &filtered);
}

static void destroy_preconditioner(void *context)
{
    preconditioner *p = context;
    PetscCallVoid(MatDestroy(&p->inverse));
    PetscCallVoid(MatDestroy(&p->filter));
    PetscCallVoid(VecDestroy(&p->scaled));
    PetscCallVoid(VecDestroy(&p->result));
    memory_release(p);
}

PetscErrorCode contrast_precondition(stage *s, Mat jacobian, Mat *approximate_inverse)
{
    preconditioner *p;
    PetscCall(memory_allocate(sizeof *p, &p));
    p->jacobian = operator_context(jacobian);
    for (int c = 0; c < s->in.channels; c++)
        for (ptrdiff_t i = 0; i < s->in.channel_size; i++)
            p->mean_inverse_gain[c] +=
                1 / fabs(p->jacobian->gain[c * s->in.channel_size + i]) / (double)s->in.global_channel_size;
    PetscCall(comm_sum(s->in.comm, p->mean_inverse_gain, 3));
    PetscCall(fourier_filter_create(&s->in, mean_jacobian, p, &p->filter, &p->inverse));
    PetscCall(layout_vector(&s->in, &p->scaled));
    PetscCall(layout_vector(&s->in, &p->result));
    return operator_create(&s->out, &s->in,
                           (operator_actions){approximate, approximate_transpose, destroy_preconditioner}, p,
                           approximate_inverse);
}
