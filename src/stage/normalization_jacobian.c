/* Martinez-Garcia et al., Eq. 14: J v = direct v - ratio H (slope v), with D the denominator, slope = sign(y)
 * q'(abs y), direct = gain p'(abs y) / D and ratio = x / D. The transpose takes the pool's adjoint under the
 * rows' weights. */
#include "linear/operator.h"
#include "partition/memory.h"
#include "stage/normalization_parts.h"

typedef struct {
    const stage *stage;
    double *direct, *slope, *ratio;
} normalization_jacobian;

/* One channel's arrays. */
typedef struct {
    const normalization_channel *values;
    normalization_jacobian j;
    PetscBool transposed;
    const double *in;
    double *out;
} sweep;

static PetscErrorCode sweep_all(const normalization_jacobian *j, pool_visit *fill, pool_visit *take,
                                sweep whole)
{
    const normalization_data *d = j->stage->data;
    for (int c = 0; c < j->stage->in.channels; c++) {
        const ptrdiff_t at = c * j->stage->in.channel_size;
        sweep w = {&d->channel[c],
                   {j->stage, j->direct + at, j->slope + at, j->ratio + at},
                   whole.transposed,
                   whole.in + at,
                   whole.out ? whole.out + at : NULL};
        for (int k = 0; k < d->channel[c].systems; k++) {
            if (w.transposed)
                PetscCall(pool_sweep_adjoint(d->pool[c][k], fill, take, &w));
            else
                PetscCall(pool_sweep(d->pool[c][k], fill, take, &w));
        }
        for (ptrdiff_t i = normalization_end(j->stage, c); i < j->stage->in.channel_size; i++) {
            w.j.direct[i] = 1;
            if (w.out)
                w.out[i] = w.in[i];
        }
    }
    return PETSC_SUCCESS;
}

static void fill_product(void *context, const pool_row *row, void *values)
{
    const sweep *w = context;
    const double *factor = (w->transposed ? w->j.ratio : w->j.slope) + row->offset, *in = w->in + row->offset;
    const double weight = w->transposed ? 1 / row->weight : 1;
    for (ptrdiff_t i = 0; i < row->length; i++)
        ((double *)values)[i] = weight * factor[i] * in[i];
}

static void take_product(void *context, const pool_row *row, void *values)
{
    const sweep *w = context;
    const double *factor = w->transposed ? w->j.slope : w->j.ratio, *pooled = values;
    const double weight = w->transposed ? row->weight : 1;
    for (ptrdiff_t i = 0, at = row->offset; i < row->length; i++, at++)
        w->out[at] = w->j.direct[at] * w->in[at] - weight * factor[at] * pooled[i];
}

static PetscErrorCode forward(void *context, const double *in, double *out)
{
    return sweep_all(context, fill_product, take_product, (sweep){.in = in, .out = out});
}

static PetscErrorCode backward(void *context, const double *in, double *out)
{
    return sweep_all(context, fill_product, take_product,
                     (sweep){.transposed = PETSC_TRUE, .in = in, .out = out});
}

/* Until the pool is known, `ratio` holds the numerator and `slope` the pool's own excitation. */
static void fill_point(void *context, const pool_row *row, void *values)
{
    const sweep *w = context;
    normalization_excite(w->values, w->in + row->offset, row->length, values, w->j.ratio + row->offset);
    memcpy(w->j.slope + row->offset, values, row->length * sizeof(double));
}

/* The slope of (u + knee)^gamma is gamma times that power over u + knee. With no knee the slope at zero is
 * infinite for gamma below 1, and is taken as 0. */
static void take_point(void *context, const pool_row *row, void *values)
{
    const sweep *w = context;
    const excitation p = w->values->p, q = w->values->q;
    const double b = w->values->b[row->group][row->plane], gain = w->values->gain[row->group][row->plane];
    const double p_offset = pow(p.knee, p.gamma), q_offset = pow(q.knee, q.gamma), *pooled = values;
    for (ptrdiff_t i = 0, at = row->offset; i < row->length; i++, at++) {
        const double y = w->in[at], u = fabs(y) + p.knee, inverse = 1 / (b + pooled[i]);
        const double per_u = u > 0 ? 1 / u : 0, sign = (y > 0) - (y < 0);
        const double p_slope = u > 0 ? p.gamma * (fabs(w->j.ratio[at]) + p_offset) * per_u : p.gamma == 1;
        w->j.direct[at] = gain * p_slope * inverse;
        w->j.slope[at] = sign * q.gamma * (w->j.slope[at] + q_offset) * per_u;
        w->j.ratio[at] *= gain * inverse * inverse;
    }
}

static void destroy(void *context)
{
    normalization_jacobian *j = context;
    memory_release(j->direct);
    memory_release(j);
}

PetscErrorCode normalization_linearize(stage *s, Vec at, Mat *jacobian)
{
    const double *y;
    if (!*jacobian) {
        const ptrdiff_t size = layout_size(&s->in);
        normalization_jacobian *j;
        double *storage;
        PetscCall(memory_allocate(sizeof *j, &j));
        PetscCall(memory_allocate(3 * size * sizeof *storage, &storage));
        *j = (normalization_jacobian){s, storage, storage + size, storage + 2 * size};
        PetscCall(
            operator_create(&s->in, &s->out, (operator_actions){forward, backward, destroy}, j, jacobian));
    }
    PetscCall(VecGetArrayRead(at, &y));
    PetscCall(sweep_all(operator_context(*jacobian), fill_point, take_point, (sweep){.in = y}));
    return VecRestoreArrayRead(at, &y);
}

static PetscErrorCode divide_by_direct(void *context, const double *in, double *out)
{
    const normalization_jacobian *j = context;
    const ptrdiff_t size = layout_size(&j->stage->in);
#pragma omp simd
    for (ptrdiff_t i = 0; i < size; i++)
        out[i] = j->direct[i] == 0 ? 0 : in[i] / j->direct[i];
    return PETSC_SUCCESS;
}

PetscErrorCode normalization_precondition(stage *s, Mat jacobian, Mat *approximate_inverse)
{
    return operator_create(&s->out, &s->in, (operator_actions){divide_by_direct, divide_by_direct, NULL},
                           operator_context(jacobian), approximate_inverse);
}
