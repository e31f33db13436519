#include "stage/passes.h"

#include "kernel/kernel.h"
#include "partition/memory.h"

/* One channel's part of a pass over all. `transposed` says that it goes from the stage's output to its input.
 */
static stage_pass pass_of_channel(const stage *s, const stage_pass *whole, int channel, PetscBool transposed)
{
    const arithmetic *k = whole->precision;
    const ptrdiff_t at_input = channel * s->in.channel_size, at_output = channel * s->out.channel_size;
    stage_pass pass = {.precision = k,
                       .channel = channel,
                       .in = value_at(k, whole->in, transposed ? at_output : at_input),
                       .out = value_at(k, whole->out, transposed ? at_input : at_output)};
    for (int i = 0; i < MAX_SLOPES; i++)
        pass.slopes[i] = value_at(k, whole->slopes[i], at_input);
    return pass;
}

PetscErrorCode passes_forward_all(stage *s, const stage_pass *whole)
{
    if (s->passes->mixes_channels)
        return s->passes->forward(s, whole);
    for (int c = 0; c < s->in.channels; c++) {
        const stage_pass pass = pass_of_channel(s, whole, c, PETSC_FALSE);
        PetscCall(s->passes->forward(s, &pass));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode passes_multiply_all(stage *s, const stage_pass *whole, PetscBool transposed)
{
    if (s->passes->mixes_channels)
        return s->passes->multiply(s, whole, transposed);
    for (int c = 0; c < s->in.channels; c++) {
        const stage_pass pass = pass_of_channel(s, whole, c, transposed);
        PetscCall(s->passes->multiply(s, &pass, transposed));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode passes_apply(stage *s, Vec in, Vec out)
{
    vector_pair pair;
    PetscCall(vector_pair_open(in, out, &pair));
    PetscCall(passes_forward_all(
        s, &(stage_pass){.precision = kernels()->doubles, .in = pair.in, .out = pair.out}));
    return vector_pair_close(&pair);
}

static stage_pass pass_with_slopes(const stage_jacobian *j, const double *in, double *out)
{
    return (stage_pass){kernels()->doubles, 0, in, out, {j->slopes[0], j->slopes[1], j->slopes[2]}};
}

static PetscErrorCode find_slopes(const stage_jacobian *j, Vec at)
{
    const double *in;
    PetscCall(VecGetArrayRead(at, &in));
    const stage_pass whole = pass_with_slopes(j, in, NULL);
    PetscCall(passes_forward_all(j->stage, &whole));
    return VecRestoreArrayRead(at, &in);
}

static PetscErrorCode multiply(void *context, int channel, PetscBool transposed, const void *in, void *out)
{
    const stage_jacobian *j = context;
    const stage_pass whole = pass_with_slopes(j, NULL, NULL);
    stage_pass pass = pass_of_channel(j->stage, &whole, channel, transposed);
    pass.in = in;
    pass.out = out;
    return j->stage->passes->multiply(j->stage, &pass, transposed);
}

static void destroy(void *context)
{
    stage_jacobian *j = context;
    for (int i = 0; i < MAX_SLOPES; i++)
        memory_release(j->slopes[i]);
    memory_release(j);
}

PetscErrorCode passes_linearize(stage *s, Vec at, Mat *jacobian)
{
    if (!*jacobian) {
        stage_jacobian *j;
        PetscCall(memory_allocate(sizeof *j, &j));
        j->stage = s;
        for (int i = 0; i < s->kind->jacobian_arrays; i++)
            PetscCall(memory_allocate(layout_size(&s->in) * sizeof(double), &j->slopes[i]));
        PetscCall(operator_of_channels(&s->in, &s->out,
                                       (channel_operator){.act = multiply, .destroy = destroy, .context = j},
                                       jacobian));
    }
    return find_slopes(operator_context(*jacobian), at);
}

PetscErrorCode passes_linearize_pointwise(stage *s, Vec at, Mat *jacobian)
{
    stage_jacobian j = {.stage = s};
    PetscCall(diagonal_entries(&s->in, jacobian, &j.slopes[0]));
    return find_slopes(&j, at);
}

PetscErrorCode passes_multiply_pointwise(stage *s, const stage_pass *pass, PetscBool transposed)
{
    (void)transposed;
    pass->precision->product(1, pass->slopes[0], pass->in, s->in.channel_size, pass->out);
    return PETSC_SUCCESS;
}
