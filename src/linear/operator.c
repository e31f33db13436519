#include "linear/operator.h"

#include "partition/memory.h"

typedef struct {
    operator_actions actions;
    void *context;
    operator_determinant *log_determinant;
    channel_operator by_channel; /* in place of the two actions */
    int channels;
    ptrdiff_t in_size, out_size; /* of a channel */
} shell;

static PetscErrorCode act_on_arrays(const shell *s, PetscBool transposed, const double *in, double *out)
{
    if (!s->by_channel.act)
        return (transposed ? s->actions.transpose : s->actions.apply)(s->context, in, out);
    const ptrdiff_t read = transposed ? s->out_size : s->in_size,
                    written = transposed ? s->in_size : s->out_size;
    for (int c = 0; c < s->channels; c++)
        PetscCall(s->by_channel.act(s->context, c, transposed, in + c * read, out + c * written));
    return PETSC_SUCCESS;
}

static PetscErrorCode act(Mat matrix, PetscBool transposed, Vec in, Vec out)
{
    shell *s;
    vector_pair pair;
    PetscCall(MatShellGetContext(matrix, &s));
    PetscCall(vector_pair_open(in, out, &pair));
    PetscCall(act_on_arrays(s, transposed, pair.in, pair.out));
    return vector_pair_close(&pair);
}

static PetscErrorCode multiply(Mat matrix, Vec in, Vec out)
{
    return act(matrix, PETSC_FALSE, in, out);
}

static PetscErrorCode multiply_transposed(Mat matrix, Vec in, Vec out)
{
    return act(matrix, PETSC_TRUE, in, out);
}

static PetscErrorCode destroy(Mat matrix)
{
    shell *s;
    PetscCall(MatShellGetContext(matrix, &s));
    if (s->actions.destroy)
        s->actions.destroy(s->context);
    memory_release(s);
    return PETSC_SUCCESS;
}

PetscErrorCode operator_create(const layout *in, const layout *out, operator_actions actions, void *context,
                               Mat *result)
{
    shell *s;
    PetscCall(memory_allocate(sizeof *s, &s));
    *s = (shell){.actions = actions,
                 .context = context,
                 .channels = in->channels,
                 .in_size = in->channel_size,
                 .out_size = out->channel_size};
    PetscCall(MatCreateShell(in->comm, (PetscInt)layout_size(out), (PetscInt)layout_size(in),
                             (PetscInt)layout_global_size(out), (PetscInt)layout_global_size(in), s, result));
    PetscCall(MatShellSetOperation(*result, MATOP_MULT, (void (*)(void))multiply));
    PetscCall(MatShellSetOperation(*result, MATOP_MULT_TRANSPOSE, (void (*)(void))multiply_transposed));
    return MatShellSetOperation(*result, MATOP_DESTROY, (void (*)(void))destroy);
}

PetscErrorCode operator_of_channels(const layout *in, const layout *out, channel_operator by_channel,
                                    Mat *result)
{
    shell *s;
    PetscCall(operator_create(in, out, (operator_actions){.destroy = by_channel.destroy}, by_channel.context,
                              result));
    PetscCall(MatShellGetContext(*result, &s));
    s->by_channel = by_channel;
    return PETSC_SUCCESS;
}

channel_operator operator_by_channel(Mat matrix)
{
    shell *s = NULL;
    if (MatShellGetContext(matrix, &s) == PETSC_SUCCESS)
        return s->by_channel;
    return (channel_operator){0};
}

void *operator_context(Mat matrix)
{
    shell *s = NULL;
    if (MatShellGetContext(matrix, &s) == PETSC_SUCCESS)
        return s->context;
    return NULL;
}

PetscErrorCode operator_set_log_determinant(Mat matrix, operator_determinant *log_determinant)
{
    shell *s;
    PetscCall(MatShellGetContext(matrix, &s));
    s->log_determinant = log_determinant;
    return PETSC_SUCCESS;
}

PetscErrorCode operator_log_determinant(Mat matrix, double *result)
{
    /* Chains and users' stages are shells too, with contexts of their own. */
    void (*product)(void) = NULL;
    PetscBool is_shell;
    PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATSHELL, &is_shell));
    if (is_shell)
        PetscCall(MatShellGetOperation(matrix, MATOP_MULT, &product));
    *result = NAN;
    if (product == (void (*)(void))multiply) {
        shell *s;
        PetscCall(MatShellGetContext(matrix, &s));
        if (s->log_determinant)
            *result = s->log_determinant(s->context);
    }
    return comm_sum(PetscObjectComm((PetscObject)matrix), result, 1);
}
