#include "stage/linear.h"

#include "linear/wiener.h"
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

static PetscErrorCode differentiate(const stage *s, Vec in, Vec adjoint, const parameter_slopes *slopes)
{
    const linear_recipe *recipe = s->recipe;
    return recipe->differentiate(s, ((const matrices *)s->data)->forward, in, adjoint, slopes);
}

static PetscErrorCode precondition(stage *s, Mat jacobian, Mat *inverse)
{
    (void)jacobian;
    *inverse = ((const matrices *)s->data)->inverse;
    return PetscObjectReference((PetscObject)*inverse);
}

static PetscErrorCode solve(stage *s, Vec response, const inverse_request *request, Vec input,
                            striate_outcome *outcome)
{
    (void)request;
    const matrices *m = s->data;
    *outcome = (striate_outcome){STRIATE_CONVERGED, 0, 0};
    if (m->inverse)
        return MatMult(m->inverse, response, input);
    return MatMultTranspose(m->forward, response, input);
}

/* The residual is the size of the last correction, over that of the answer. Rounding puts a floor under it,
 * which rises with the stage's magnification. */
static PetscErrorCode refine(stage *s, Vec response, const inverse_request *request, Vec input,
                             striate_outcome *outcome)
{
    const matrices *m = s->data;
    const double tolerance = fmax(request->tolerance, 1e-14 * s->magnification);
    const int patience = 10;
    double best = INFINITY, *values;
    PetscBool stop = PETSC_FALSE;
    inverse_mark mark;
    Vec correction, miss;
    PetscCall(VecDuplicate(input, &correction));
    PetscCall(VecDuplicate(response, &miss));
    PetscCall(VecGetArray(input, &values));
    PetscCall(inverse_resume(request, &mark, &s->in, values));
    PetscCall(VecRestoreArray(input, &values));
    if (mark.step == 0)
        PetscCall(MatMult(m->inverse, response, input));

    *outcome = (striate_outcome){STRIATE_STEP_LIMIT, mark.step, 1};
    for (int idle = 0; outcome->reason == STRIATE_STEP_LIMIT && mark.step < request->max_steps; idle++) {
        PetscReal change, size;
        PetscCall(MatMult(m->forward, input, miss));
        PetscCall(VecAYPX(miss, -1, response));
        PetscCall(MatMult(m->inverse, miss, correction));
        PetscCall(VecAXPY(input, 1, correction));
        PetscCall(VecNorm(correction, NORM_INFINITY, &change));
        PetscCall(VecNorm(input, NORM_INFINITY, &size));
        outcome->steps = ++mark.step;
        if (change == 0)
            outcome->residual = 0;
        else
            outcome->residual = change / size;
        if (outcome->residual < best / 2) {
            best = outcome->residual;
            idle = 0;
        }
        if (outcome->residual <= tolerance) {
            outcome->reason = STRIATE_CONVERGED;
            break;
        }
        PetscCall(VecGetArray(input, &values));
        PetscCall(inverse_show(request, mark, outcome->residual, &s->in, values,
                               (slab){0, layout_size(&s->in)}, &stop));
        PetscCall(VecRestoreArray(input, &values));
        if (stop)
            outcome->reason = STRIATE_INTERRUPTED;
        else if (!isfinite(outcome->residual) || idle > patience)
            outcome->reason = STRIATE_DIVERGED;
    }
    return VECTORS_DESTROY(&correction, &miss);
}

/* A few steps of refinement serve an approximate inverse, and do not undo its damping. */
static PetscErrorCode solve_roughly(stage *s, Vec response, Vec input)
{
    const linear_recipe *recipe = s->recipe;
    const inverse_request request = {.comm = s->in.comm, .max_steps = 4};
    striate_outcome outcome;
    if (recipe->approximate && !s->why_not_invertible)
        return refine(s, response, &request, input, &outcome);
    return solve(s, response, &request, input, &outcome);
}

/* The inverse, and where that magnifies noise, Wiener's filter after it. */
static PetscErrorCode regularize(stage *s, noisy_pair response, noisy_pair input)
{
    const double harmless = 4;
    Vec work;
    Mat filter;
    PetscCall(solve_roughly(s, response.values, input.values));
    PetscCall(solve_roughly(s, response.perturbed, input.perturbed));
    if (s->magnification <= harmless)
        return PETSC_SUCCESS;
    PetscCall(layout_vector(&s->in, &work));
    PetscCall(VecWAXPY(work, -1, input.values, input.perturbed));
    PetscCall(wiener_create(&s->in, input.values, work, &filter));
    PetscCall(MatMult(filter, input.values, work));
    PetscCall(VecCopy(work, input.values));
    PetscCall(MatMult(filter, input.perturbed, work));
    PetscCall(VecCopy(work, input.perturbed));
    PetscCall(MatDestroy(&filter));
    return VecDestroy(&work);
}

static void release(void *data)
{
    matrices *m = data;
    PetscCallVoid(MatDestroy(&m->inverse));
    PetscCallVoid(MatDestroy(&m->forward));
    memory_release(m);
}

#define LINEAR_STAGE                                                                          \
    .prepare = prepare, .apply = apply, .linearize = linearize, .precondition = precondition, \
    .regularize = regularize, .release = release

void linear_declare(stage *s, const layout *out, const linear_recipe *recipe)
{
    static const inverse_method direct[] = {{.name = "direct", .run = solve}, {0}};
    static const inverse_method refining[] = {{"refinement", refine, 16, PER_VECTOR}, {0}};
    static const stage_kind exact = {LINEAR_STAGE, .preconditions_exactly = PETSC_TRUE, .methods = direct};
    static const stage_kind differentiable = {LINEAR_STAGE, .preconditions_exactly = PETSC_TRUE,
                                              .methods = direct, .differentiate = differentiate};
    static const stage_kind approximate = {LINEAR_STAGE, .methods = refining};
    if (recipe->approximate)
        s->kind = &approximate;
    else if (recipe->differentiate)
        s->kind = &differentiable;
    else
        s->kind = &exact;
    s->out = *out;
    s->recipe = recipe;
}
