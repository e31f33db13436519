#include "stage/linear.h"

#include "kernel/kernel.h"
#include "linear/wiener.h"
#include "partition/memory.h"

/* Each precision is made when it is first needed. */
typedef struct {
    Mat forward, inverse;
    channel_operator single;
} matrices;

static PetscErrorCode need_matrices(const stage *s, const matrices **result)
{
    const linear_recipe *recipe = s->recipe;
    matrices *m = s->data;
    *result = m;
    if (m->forward)
        return PETSC_SUCCESS;
    return recipe->make(s, &m->forward, &m->inverse);
}

static PetscErrorCode need_operator(const stage *s, const arithmetic *precision, channel_operator *result)
{
    const linear_recipe *recipe = s->recipe;
    matrices *own = s->data;
    const matrices *m;
    if (precision == kernels()->doubles) {
        PetscCall(need_matrices(s, &m));
        *result = operator_by_channel(m->forward);
        return PETSC_SUCCESS;
    }
    if (!own->single.act)
        PetscCall(recipe->make_by_channel(s, precision, &own->single));
    *result = own->single;
    return PETSC_SUCCESS;
}

static PetscErrorCode prepare(stage *s)
{
    const linear_recipe *recipe = s->recipe;
    const matrices *m;
    channel_operator unused;
    PetscCall(memory_allocate(sizeof(matrices), &s->data));
    if (recipe->make_by_channel && s->precision_expected)
        return need_operator(s, s->precision_expected, &unused);
    return need_matrices(s, &m);
}

static PetscErrorCode apply(stage *s, Vec in, Vec out)
{
    const matrices *m;
    PetscCall(need_matrices(s, &m));
    return MatMult(m->forward, in, out);
}

static PetscErrorCode multiply_channel(stage *s, const stage_pass *pass, PetscBool transposed)
{
    channel_operator by_channel = {0};
    PetscCall(need_operator(s, pass->precision, &by_channel));
    return by_channel.act(by_channel.context, pass->channel, transposed, pass->in, pass->out);
}

static PetscErrorCode forward_channel(stage *s, const stage_pass *pass)
{
    return multiply_channel(s, pass, PETSC_FALSE);
}

static PetscErrorCode linearize(stage *s, Vec at, Mat *jacobian)
{
    (void)at;
    const matrices *m;
    if (*jacobian)
        return PETSC_SUCCESS;
    PetscCall(need_matrices(s, &m));
    *jacobian = m->forward;
    return PetscObjectReference((PetscObject)*jacobian);
}

static PetscErrorCode differentiate(const stage *s, Vec in, Vec adjoint, const parameter_slopes *slopes)
{
    const linear_recipe *recipe = s->recipe;
    const matrices *m;
    PetscCall(need_matrices(s, &m));
    return recipe->differentiate(s, m->forward, in, adjoint, slopes);
}

static PetscErrorCode precondition(stage *s, Mat jacobian, Mat *inverse)
{
    (void)jacobian;
    const matrices *m;
    PetscCall(need_matrices(s, &m));
    *inverse = m->inverse;
    return PetscObjectReference((PetscObject)*inverse);
}

static PetscErrorCode solve(stage *s, Vec response, const inverse_request *request, Vec input,
                            striate_outcome *outcome)
{
    (void)request;
    const matrices *m;
    PetscCall(need_matrices(s, &m));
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
    const matrices *m;
    PetscCall(need_matrices(s, &m));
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
    if (m->single.destroy)
        m->single.destroy(m->single.context);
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
    static const stage_passes passes = {
        .forward = forward_channel, .multiply = multiply_channel, .get_operator = need_operator};
    if (recipe->make_by_channel)
        s->passes = &passes;
    if (recipe->approximate)
        s->kind = &approximate;
    else if (recipe->differentiate)
        s->kind = &differentiable;
    else
        s->kind = &exact;
    s->out = *out;
    s->recipe = recipe;
}
