#include "linear/operator.h"

#include "partition/memory.h"

typedef struct {
    operator_actions actions;
    void *context;
    operator_determinant *log_determinant;
} shell;

static PetscErrorCode act(Mat matrix, PetscBool transposed, Vec in, Vec out)
{
    shell *s;
    vector_pair pair;
    PetscCall(MatShellGetContext(matrix, &s));
    PetscCall(vector_pair_open(in, out, &pair));
    PetscCall((transposed ? s->actions.transpose : s->actions.apply)(s->context, pair.in, pair.out));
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
    *s = (shell){actions, context, NULL};
    PetscCall(MatCreateShell(in->comm, (PetscInt)layout_size(out), (PetscInt)layout_size(in),
                             (PetscInt)layout_global_size(out), (PetscInt)layout_global_size(in), s, result));
    PetscCall(MatShellSetOperation(*result, MATOP_MULT, (void (*)(void))multiply));
    PetscCall(MatShellSetOperation(*result, MATOP_MULT_TRANSPOSE, (void (*)(void))multiply_transposed));
    return MatShellSetOperation(*result, MATOP_DESTROY, (void (*)(void))destroy);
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
