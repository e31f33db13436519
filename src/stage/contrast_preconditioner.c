/* A stand-in for the inverse of the contrast stage's Jacobian. Over its gain, and with that gain at its mean,
 * the Jacobian is a Fourier filter. */
#include "linear/fourier_filter.h"
#include "partition/memory.h"
#include "stage/contrast_parts.h"
#include "stage/passes.h"

typedef struct {
    const stage_jacobian *jacobian;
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
        scaled[i] = in[i] / p->jacobian->slopes[CONTRAST_GAIN][i];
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
        out[i] = filtered[i] / p->jacobian->slopes[CONTRAST_GAIN][i];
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
            p->mean_inverse_gain[c] += 1 /
                                       fabs(p->jacobian->slopes[CONTRAST_GAIN][c * s->in.channel_size + i]) /
                                       (double)s->in.global_channel_size;
    PetscCall(comm_sum(s->in.comm, p->mean_inverse_gain, 3));
    PetscCall(fourier_filter_create(&s->in, mean_jacobian, p, &p->filter, &p->inverse));
    PetscCall(layout_vector(&s->in, &p->scaled));
    PetscCall(layout_vector(&s->in, &p->result));
    return operator_create(&s->out, &s->in,
                           (operator_actions){approximate, approximate_transpose, destroy_preconditioner}, p,
                           approximate_inverse);
}
