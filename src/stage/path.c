#include "stage/path.h"

#include "stage/newton.h"

#include <petscts.h>

enum { MAX_PATHS = 4, MAX_STEPS_ON_A_PATH = 400 };

typedef struct {
    stage *stage;
    const inverse_request *request;
    inverse_mark mark;
    Vec response, direction, scratch, slope;
    Mat jacobian;
    KSP krylov;
    double residual;
    PetscBool stopped, singular;
} path;

/* Each solve starts from the slope before it. */
static PetscErrorCode slope_at(TS solver, PetscReal t, Vec x, Vec slope, void *context)
{
    (void)solver;
    (void)t;
    path *p = context;
    KSPConvergedReason reason;
    if (!p->singular) {
        PetscCall(p->stage->kind->linearize(p->stage, x, &p->jacobian));
        PetscCall(KSPSolve(p->krylov, p->direction, p->slope));
        PetscCall(KSPGetConvergedReason(p->krylov, &reason));
        p->singular = (PetscBool)(reason < 0);
    }
    if (p->singular)
        return VecZeroEntries(slope);
    return VecCopy(p->slope, slope);
}

static PetscErrorCode find_residual(path *p, Vec x)
{
    PetscCall(p->stage->kind->apply(p->stage, x, p->scratch));
    return vector_largest_difference(p->scratch, p->response, &p->residual);
}

static PetscErrorCode after_step(TS solver)
{
    path *p;
    const double *values;
    Vec x;
    PetscCall(TSGetApplicationContext(solver, &p));
    PetscCall(TSGetSolution(solver, &x));
    PetscCall(find_residual(p, x));
    p->mark.step++;
    PetscCall(VecGetArrayRead(x, &values));
    PetscCall(inverse_show(p->request, p->mark, p->residual, &p->stage->in, values,
                           (slab){0, layout_size(&p->stage->in)}, &p->stopped));
    PetscCall(VecRestoreArrayRead(x, &values));
    if (p->stopped || p->singular)
        return TSSetConvergedReason(solver, TS_CONVERGED_USER);
    return PETSC_SUCCESS;
}

/* From x to the response, in `steps` equal steps, or in adaptive ones if that is 0. */
static PetscErrorCode follow(path *p, int steps, double tolerance, Vec x)
{
    TS solver;
    TSAdapt adapt;
    PetscCall(p->stage->kind->apply(p->stage, x, p->direction));
    PetscCall(VecAYPX(p->direction, -1, p->response));
    PetscCall(VecZeroEntries(p->slope));
    PetscCall(TSCreate(p->stage->in.comm, &solver));
    PetscCall(TSSetOptionsPrefix(solver, "path_"));
    PetscCall(TSSetApplicationContext(solver, p));
    PetscCall(TSSetType(solver, TSRK));
    PetscCall(TSRKSetType(solver, TSRK6VR));
    PetscCall(TSSetRHSFunction(solver, NULL, slope_at, p));
    PetscCall(TSSetPostStep(solver, after_step));
    PetscCall(TSSetMaxTime(solver, 1));
    PetscCall(TSSetExactFinalTime(solver, TS_EXACTFINALTIME_MATCHSTEP));
    const double first_adaptive_step = p->mark.step ? 1 : 0.25;
    PetscCall(TSSetTimeStep(solver, steps ? 1.0 / steps : first_adaptive_step));
    PetscCall(TSSetMaxSteps(
        solver, PetscMin(p->request->max_steps - p->mark.step, steps ? steps : MAX_STEPS_ON_A_PATH)));
    PetscCall(TSSetErrorIfStepFails(solver, PETSC_FALSE));
    PetscCall(TSSetTolerances(solver, 100 * tolerance, NULL, 0, NULL));
    PetscCall(TSGetAdapt(solver, &adapt));
    PetscCall(TSAdaptSetType(adapt, steps ? TSADAPTNONE : TSADAPTBASIC));
    PetscCall(TSSetFromOptions(solver));
    PetscCall(TSSolve(solver, x));
    PetscCall(TSDestroy(&solver));
    return find_residual(p, x);
}

static PetscErrorCode create_krylov(path *p, double accuracy, Vec x)
{
    PetscCall(p->stage->kind->linearize(p->stage, x, &p->jacobian));
    PetscCall(KSPCreate(p->stage->in.comm, &p->krylov));
    PetscCall(KSPSetOptionsPrefix(p->krylov, "path_"));
    PetscCall(KSPSetOperators(p->krylov, p->jacobian, p->jacobian));
    PetscCall(newton_configure_krylov(p->stage, p->jacobian, p->krylov));
    PetscCall(KSPSetTolerances(p->krylov, accuracy, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
    PetscCall(KSPSetInitialGuessNonzero(p->krylov, PETSC_TRUE));
    return KSPSetFromOptions(p->krylov);
}

/* An adaptive path that ends short of the tolerance is followed by another from where it ended. A resumed
 * solve does the same, so its path need not be stored. */
PetscErrorCode path_invert(stage *s, Vec response, const inverse_request *request, Vec input,
                           striate_outcome *outcome)
{
    path p = {.stage = s, .request = request, .response = response};
    Vec *const vectors[] = {&p.direction, &p.scratch, &p.slope};
    const int fixed = request->path_steps;
    double *x, peak;
    PetscCall(VecGetArray(input, &x));
    PetscCall(inverse_resume(request, &p.mark, &s->in, x));
    PetscCall(VecRestoreArray(input, &x));
    PetscCall(VecNorm(response, NORM_INFINITY, &peak));
    const double tolerance = fmax(request->tolerance, 256 * PETSC_MACHINE_EPSILON * peak);
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++)
        PetscCall(layout_vector(&s->in, vectors[i]));
    PetscCall(create_krylov(&p, fixed ? 1e-13 : fmin(1e-6, fmax(1e-13, 10 * tolerance)), input));
    PetscCall(find_residual(&p, input));
    if (fixed > p.mark.step)
        PetscCall(follow(&p, fixed - p.mark.step, tolerance, input));
    for (int k = 0; !fixed && k < MAX_PATHS && p.residual > tolerance && !p.stopped && !p.singular &&
                    p.mark.step < request->max_steps;
         k++)
        PetscCall(follow(&p, 0, tolerance, input));

    const int arrived = fixed ? p.mark.step >= fixed && isfinite(p.residual) : p.residual <= tolerance;
    *outcome = (striate_outcome){
        inverse_reason(p.stopped, arrived && !p.singular, p.mark.step >= request->max_steps), p.mark.step,
        p.residual};
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++)
        PetscCall(VecDestroy(vectors[i]));
    PetscCall(KSPDestroy(&p.krylov));
    return MatDestroy(&p.jacobian);
}
