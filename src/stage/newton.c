#include "stage/newton.h"

#include <petscsnes.h>

enum { MAX_NEWTON_STEPS = 60, MAX_KRYLOV_STEPS = 200, KRYLOV_RESTART = 20 };

typedef struct {
    stage *stage;
    const inverse_request *request;
    inverse_mark mark;
    double tolerance, residual;
    PetscBool stopped;
} newton;

static PetscErrorCode respond(SNES solver, Vec x, Vec response, void *context)
{
    (void)solver;
    stage *s = ((newton *)context)->stage;
    return s->kind->apply(s, x, response);
}

static PetscErrorCode linearize(SNES solver, Vec x, Mat jacobian, Mat same, void *context)
{
    (void)solver;
    (void)same;
    stage *s = ((newton *)context)->stage;
    return s->kind->linearize(s, x, &jacobian);
}

/* Convergence is judged by the largest residual, which does not grow with the image as a sum does. */
static PetscErrorCode test_convergence(SNES solver, PetscInt step, PetscReal x_norm, PetscReal step_norm,
                                       PetscReal norm, SNESConvergedReason *reason, void *context)
{
    (void)x_norm;
    (void)step_norm;
    newton *n = context;
    const layout *shape = &n->stage->in;
    const double *values;
    Vec residual, x;
    PetscCall(SNESGetFunction(solver, &residual, NULL, NULL));
    PetscCall(VecNorm(residual, NORM_INFINITY, &n->residual));
    if (step > 0) {
        n->mark.step++;
        PetscCall(SNESGetSolution(solver, &x));
        PetscCall(VecGetArrayRead(x, &values));
        PetscCall(inverse_show(n->request, n->mark, n->residual, shape, values, (slab){0, layout_size(shape)},
                               &n->stopped));
        PetscCall(VecRestoreArrayRead(x, &values));
    }
    if (!isfinite(norm))
        *reason = SNES_DIVERGED_FUNCTION_NANORINF;
    else if (n->stopped)
        *reason = SNES_DIVERGED_MAX_IT;
    else if (n->residual <= n->tolerance)
        *reason = SNES_CONVERGED_FNORM_ABS;
    else
        *reason = SNES_CONVERGED_ITERATING;
    return PETSC_SUCCESS;
}

static PetscErrorCode precondition(PC pc, Vec in, Vec out)
{
    Mat approximate_inverse;
    PetscCall(PCShellGetContext(pc, &approximate_inverse));
    return MatMult(approximate_inverse, in, out);
}

static PetscErrorCode drop_preconditioner(PC pc)
{
    Mat approximate_inverse;
    PetscCall(PCShellGetContext(pc, &approximate_inverse));
    return MatDestroy(&approximate_inverse);
}

PetscErrorCode newton_configure_krylov(stage *s, Mat jacobian, KSP solver)
{
    Mat approximate_inverse;
    PC pc;
    PetscCall(KSPSetType(solver, KSPGMRES));
    PetscCall(KSPGMRESSetRestart(solver, KRYLOV_RESTART));
    PetscCall(KSPSetPCSide(solver, PC_RIGHT));
    PetscCall(KSPSetTolerances(solver, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, MAX_KRYLOV_STEPS));
    PetscCall(KSPGetPC(solver, &pc));
    if (!s->kind->precondition)
        return PCSetType(pc, PCNONE);
    PetscCall(s->kind->precondition(s, jacobian, &approximate_inverse));
    PetscCall(PCSetType(pc, PCSHELL));
    PetscCall(PCShellSetContext(pc, approximate_inverse));
    PetscCall(PCShellSetApply(pc, precondition));
    return PCShellSetDestroy(pc, drop_preconditioner);
}

static PetscErrorCode create_solver(newton *n, Mat jacobian, Vec residual, SNES *solver)
{
    KSP krylov;
    PetscCall(SNESCreate(n->stage->in.comm, solver));
    PetscCall(SNESSetOptionsPrefix(*solver, "newton_"));
    PetscCall(SNESSetFunction(*solver, residual, respond, n));
    PetscCall(SNESSetJacobian(*solver, jacobian, jacobian, linearize, n));
    PetscCall(SNESSetConvergenceTest(*solver, test_convergence, n, NULL));
    PetscCall(SNESSetTolerances(*solver, 0, 0, 0, PetscMin(n->request->max_steps, MAX_NEWTON_STEPS), -1));
    PetscCall(SNESSetMaxLinearSolveFailures(*solver, 3));
    PetscCall(SNESKSPSetUseEW(*solver, PETSC_TRUE));
    PetscCall(SNESGetKSP(*solver, &krylov));
    PetscCall(newton_configure_krylov(n->stage, jacobian, krylov));
    return SNESSetFromOptions(*solver);
}

PetscErrorCode newton_invert(stage *s, Vec response, const inverse_request *request, Vec input,
                             striate_outcome *outcome)
{
    newton n = {.stage = s, .request = request};
    SNESConvergedReason reason;
    SNES solver;
    Mat jacobian = NULL;
    Vec residual;
    double *x, peak;
    PetscCall(VecGetArray(input, &x));
    PetscCall(inverse_resume(request, &n.mark, &s->in, x));
    PetscCall(VecRestoreArray(input, &x));
    n.mark = (inverse_mark){.part = NEWTON_PART, .step = n.mark.part == NEWTON_PART ? n.mark.step : 0};
    PetscCall(VecNorm(response, NORM_INFINITY, &peak));
    n.tolerance = fmax(request->tolerance, 256 * PETSC_MACHINE_EPSILON * peak);

    PetscCall(layout_vector(&s->out, &residual));
    PetscCall(s->kind->linearize(s, input, &jacobian));
    PetscCall(create_solver(&n, jacobian, residual, &solver));
    PetscCall(SNESSolve(solver, response, input));
    PetscCall(SNESGetConvergedReason(solver, &reason));
    PetscCall(s->kind->apply(s, input, residual));
    PetscCall(vector_largest_difference(residual, response, &n.residual));
    *outcome = (striate_outcome){
        inverse_reason(n.stopped, n.residual <= n.tolerance, reason == SNES_DIVERGED_MAX_IT), n.mark.step,
        n.residual};
    PetscCall(SNESDestroy(&solver));
    PetscCall(MatDestroy(&jacobian));
    return VecDestroy(&residual);
}
