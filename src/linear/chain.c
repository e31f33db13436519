#include "linear/chain.h"

#include "partition/error.h"
#include "partition/memory.h"

typedef struct {
    Mat matrix;
    Vec output; /* of every factor but the last */
    PetscBool is_logged;
    PetscLogEvent event;
} chain_link;

typedef struct {
    int count;
    chain_link factor[];
} chain;

static PetscErrorCode multiply_by(const chain_link *factor, PetscBool transposed, Vec in, Vec out)
{
    if (factor->is_logged)
        PetscCall(PetscLogEventBegin(factor->event, 0, 0, 0, 0));
    if (transposed)
        PetscCall(MatMultTranspose(factor->matrix, in, out));
    else
        PetscCall(MatMult(factor->matrix, in, out));
    if (factor->is_logged)
        PetscCall(PetscLogEventEnd(factor->event, 0, 0, 0, 0));
    return PETSC_SUCCESS;
}

static PetscErrorCode multiply(Mat product, Vec in, Vec out)
{
    chain *c;
    PetscCall(MatShellGetContext(product, &c));
    for (int i = 0; i < c->count; i++) {
        Vec next = i + 1 < c->count ? c->factor[i].output : out;
        PetscCall(multiply_by(&c->factor[i], PETSC_FALSE, in, next));
        in = next;
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode multiply_transposed(Mat product, Vec in, Vec out)
{
    chain *c;
    PetscCall(MatShellGetContext(product, &c));
    for (int i = c->count - 1; i >= 0; i--) {
        Vec next = i > 0 ? c->factor[i - 1].output : out;
        PetscCall(multiply_by(&c->factor[i], PETSC_TRUE, in, next));
        in = next;
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode destroy(Mat product)
{
    chain *c;
    PetscCall(MatShellGetContext(product, &c));
    for (int i = 0; i < c->count; i++) {
        PetscCall(MatDestroy(&c->factor[i].matrix));
        PetscCall(VecDestroy(&c->factor[i].output));
    }
    memory_release(c);
    return PETSC_SUCCESS;
}

PetscErrorCode chain_create(const Mat *factors, int count, Mat *result)
{
    PetscInt rows, columns;
    chain *c;
    PetscCall(memory_allocate(sizeof *c + count * sizeof *c->factor, &c));
    c->count = count;
    for (int i = 0; i < count; i++) {
        c->factor[i].matrix = factors[i];
        PetscCall(PetscObjectReference((PetscObject)factors[i]));
        if (i + 1 < count)
            PetscCall(MatCreateVecs(factors[i], NULL, &c->factor[i].output));
    }
    PetscCall(MatGetLocalSize(factors[count - 1], &rows, NULL));
    PetscCall(MatGetLocalSize(factors[0], NULL, &columns));
    PetscCall(MatCreateShell(PetscObjectComm((PetscObject)factors[0]), rows, columns, PETSC_DETERMINE,
                             PETSC_DETERMINE, c, result));
    PetscCall(MatShellSetOperation(*result, MATOP_MULT, (void (*)(void))multiply));
    PetscCall(MatShellSetOperation(*result, MATOP_MULT_TRANSPOSE, (void (*)(void))multiply_transposed));
    return MatShellSetOperation(*result, MATOP_DESTROY, (void (*)(void))destroy);
}

PetscErrorCode chain_factor(Mat product, int index, Mat *factor)
{
    chain *c;
    PetscCall(MatShellGetContext(product, &c));
    *factor = c->factor[index].matrix;
    return PETSC_SUCCESS;
}

PetscErrorCode chain_log_factor(Mat product, int index, PetscLogEvent event)
{
    chain *c;
    PetscCall(MatShellGetContext(product, &c));
    c->factor[index].is_logged = PETSC_TRUE;
    c->factor[index].event = event;
    return PETSC_SUCCESS;
}
