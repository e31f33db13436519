#include "stage/linear.h"

#include "partition/memory.h"

typedef struct {
    Mat forward, inverse;
} matrices;

static PetscErrorCode prepare(stage *s)
{
    const linear_recipe *recipe = s->recipe;
    PetscCall(memory_allocate(sizeof(matrices), &s->data));
    matrices *m = s->data;
    return recipe->make(s, &m->forward, &m->inverse);
}

static PetscErrorCode apply(stage *s, Vec in, Vec out)
{
    return MatMult(((const matrices *)s->data)->forward, in, out);
}

static PetscErrorCode linearize(stage *s, Vec at, Mat *jacobian)
{
    (void)at;
    if (*jacobian)
        return PETSC_SUCCESS;
    *jacobian = ((const matrices *)s->data)->forward;
    return PetscObjectReference((PetscObject)*jacobian);
}

static PetscErrorCode precondition(stage *s, Mat jacobian, Mat *inverse)
{
    if (!layout_equal(&s->in, &s->out))
        return MatCreateTranspose(jacobian, inverse);
    *inverse = ((const matrices *)s->data)->inverse;
    return PetscObjectReference((PetscObject)*inverse);
}

static PetscErrorCode solve(stage *s, Vec response, const inverse_request *request, Vec input,
                            striate_outcome *outcome)
{
    (void)request;
    const matrices *m = s->data;
    *outcome = (striate_outcome){STRIATE_CONVERGED, 0, 0};
    return m->inverse ? MatMult(m->inverse, response, input) : MatMultTranspose(m->forward, response, input);
}

/* The residual is the size of the last correction, over that of the answer. */
static PetscErrorCode refine(stage *s, Vec response, const inverse_request *request, Vec input,
                             striate_outcome *outcome)
{
    const matrices *m = s->data;
    Vec correction, miss;
    PetscCall(VecDuplicate(input, &correction));
    PetscCall(VecDuplicate(response, &miss));
    PetscCall(MatMult(m->inverse, response, input));
    *outcome = (striate_outcome){STRIATE_STEP_LIMIT, 0, 1};
    while (outcome->reason == STRIATE_STEP_LIMIT && outcome->steps < request->max_steps) {
        PetscReal change, size;
        PetscCall(MatMult(m->forward, input, miss));
        PetscCall(VecAYPX(miss, -1, response));
        PetscCall(MatMult(m->inverse, miss, correction));
        PetscCall(VecAXPY(input, 1, correction));
        PetscCall(VecNorm(correction, NORM_INFINITY, &change));
        PetscCall(VecNorm(input, NORM_INFINITY, &size));
        outcome->steps++;
        outcome->residual = change == 0 ? 0 : change / size;
        if (!isfinite(outcome->residual))
            outcome->reason = STRIATE_DIVERGED;
        else if (outcome->residual <= fmax(request->tolerance, 1e-14))
            outcome->reason = STRIATE_CONVERGED;
    }
    PetscCall(VecDestroy(&correction));
    return VecDestroy(&miss);
}

static PetscErrorCode guess(stage *s, Vec response, Vec input)
{
    const linear_recipe *recipe = s->recipe;
    striate_outcome outcome;
    Mat regularized;
    if (!recipe->make_regularized)
        return solve(s, response, NULL, input, &outcome);
    PetscCall(recipe->make_regularized(s, &regularized));
    PetscCall(MatMult(regularized, response, input));
    return MatDestroy(&regularized);
}

static void release(void *data)
{
    matrices *m = data;
    PetscCallVoid(MatDestroy(&m->inverse));
    PetscCallVoid(MatDestroy(&m->forward));
    memory_release(m);
}

#define LINEAR_KIND(inverses)                                                                          \
    {                                                                                                  \
        .prepare = prepare, .apply = apply, .linearize = linearize, .precondition = precondition,      \
        .preconditions_exactly = PETSC_TRUE, .guess = guess, .methods = (inverses), .release = release \
    }

void linear_declare(stage *s, const layout *out, const linear_recipe *recipe)
{
    static const inverse_method methods[] = {{.name = "direct", .run = solve}, {0}};
    static const inverse_method refining[] = {{"refinement", refine, 16, PER_VECTOR}, {0}};
    static const stage_kind kind = LINEAR_KIND(methods), approximate = LINEAR_KIND(refining);
    s->kind = recipe->approximate ? &approximate : &kind;
    s->out = *out;
    s->recipe = recipe;
}
