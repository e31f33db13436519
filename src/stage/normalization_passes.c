/* A normalization's response, and its Jacobian (Martinez-Garcia et al., Eq. 14): J v = direct v - ratio H
 * (slope v), with D the denominator, slope = sign(y) q'(abs y), direct = gain p'(abs y) / D and ratio = x /
 * D. The transpose takes the pool's adjoint under the rows' weights. */
#include "stage/normalization_parts.h"
#include "stage/passes.h"

enum { DIRECT, SLOPE, RATIO };

typedef struct {
    const normalization_channel *values;
    stage_pass pass;
    const excitations *excitations;
    PetscBool transposed;
} sweep;

static void *row_in(const sweep *w, const void *array, const pool_row *row)
{
    return value_at(w->pass.precision, array, row->offset);
}

static PetscErrorCode sweep_systems(const stage *s, pool_visit *fill, pool_visit *take, sweep *w)
{
    normalization_data *d = s->data;
    const arithmetic *k = w->pass.precision;
    w->values = &d->channel[w->pass.channel];
    for (int system = 0; system < w->values->systems; system++) {
        pool *p;
        PetscCall(pool_bank_get(&d->bank, w->values->system[system], k, &p));
        if (w->transposed)
            PetscCall(pool_sweep_adjoint(p, fill, take, w));
        else
            PetscCall(pool_sweep(p, fill, take, w));
    }
    const ptrdiff_t end = normalization_end(s, w->pass.channel);
    if (w->pass.out && w->pass.out != w->pass.in)
        memcpy(value_at(k, w->pass.out, end), value_at(k, w->pass.in, end),
               (s->in.channel_size - end) * k->size);
    return PETSC_SUCCESS;
}

/* Where the numerator waits for its pool. */
static void *numerator_in(const sweep *w, const pool_row *row)
{
    return row_in(w, w->pass.out ? w->pass.out : w->pass.slopes[RATIO], row);
}

static void excite(void *context, const pool_row *row, void *values)
{
    const sweep *w = context;
    w->pass.precision->excite(w->excitations, row_in(w, w->pass.in, row), row->length, values,
                              numerator_in(w, row), row_in(w, w->pass.slopes[SLOPE], row),
                              row_in(w, w->pass.slopes[DIRECT], row));
}

static void divide(void *context, const pool_row *row, void *values)
{
    const sweep *w = context;
    w->pass.precision->divide(values, w->values->b[row->group][row->plane],
                              w->values->gain[row->group][row->plane], row->length, numerator_in(w, row),
                              row_in(w, w->pass.slopes[DIRECT], row), row_in(w, w->pass.slopes[RATIO], row));
}

static PetscErrorCode forward(stage *s, const stage_pass *pass)
{
    const arithmetic *k = pass->precision;
    const ptrdiff_t end = normalization_end(s, pass->channel);
    if (pass->slopes[DIRECT])
        k->affine(1, 0, value_at(k, pass->in, end), s->in.channel_size - end,
                  value_at(k, pass->slopes[DIRECT], end));
    const normalization_data *d = s->data;
    return sweep_systems(
        s, excite, divide,
        &(sweep){.pass = *pass, .excitations = &d->excitations[pass->channel][k == kernels()->singles]});
}

static void fill_product(void *context, const pool_row *row, void *values)
{
    const sweep *w = context;
    w->pass.precision->product(w->transposed ? 1 / row->weight : 1,
                               row_in(w, w->pass.slopes[w->transposed ? RATIO : SLOPE], row),
                               row_in(w, w->pass.in, row), row->length, values);
}

static void take_product(void *context, const pool_row *row, void *values)
{
    const sweep *w = context;
    const arithmetic *k = w->pass.precision;
    void *out = row_in(w, w->pass.out, row);
    k->product(1, row_in(w, w->pass.slopes[DIRECT], row), row_in(w, w->pass.in, row), row->length, out);
    k->add_product(w->transposed ? -row->weight : -1,
                   row_in(w, w->pass.slopes[w->transposed ? SLOPE : RATIO], row), values, row->length, out);
}

static PetscErrorCode multiply(stage *s, const stage_pass *pass, PetscBool transposed)
{
    return sweep_systems(s, fill_product, take_product, &(sweep){.pass = *pass, .transposed = transposed});
}

const stage_passes normalization_passes = {.forward = forward, .multiply = multiply};

static PetscErrorCode divide_by_direct(void *context, const double *in, double *out)
{
    const stage_jacobian *j = context;
    const double *direct = j->slopes[DIRECT];
    const ptrdiff_t size = layout_size(&j->stage->in);
#pragma omp simd
    for (ptrdiff_t i = 0; i < size; i++)
        out[i] = direct[i] == 0 ? 0 : in[i] / direct[i];
    return PETSC_SUCCESS;
}

PetscErrorCode normalization_precondition(stage *s, Mat jacobian, Mat *approximate_inverse)
{
    return operator_create(&s->out, &s->in, (operator_actions){divide_by_direct, divide_by_direct, NULL},
                           operator_context(jacobian), approximate_inverse);
}
