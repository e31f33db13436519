/* The same system through PETSc's own solver, in double precision and in symmetric form: with t = sqrt(W X)
 * and u = t d, it is (I - t H t / W) u = t b. PETSc options have the prefix -normalization_. */
#include "linear/operator.h"
#include "partition/memory.h"
#include "stage/normalization_parts.h"

#include <petscksp.h>

/* Arrays begin at the system's first value. */
typedef struct {
    normalization_system *system;
    double *root; /* t */
    const double *in;
    double *out;
    double first_norm;
    PetscBool stopped;
} solver;

static void start_row(void *context, const pool_row *row, void *values)
{
    (void)values;
    const solver *c = context;
    const normalization_system *s = c->system;
    for (ptrdiff_t i = row->offset, at = i - s->range.first; i < row->offset + row->length; i++, at++) {
        c->root[at] = sqrt(row->weight * fabs(s->x[i]) / system_gain(s, row));
        c->out[at] = c->root[at] * (c->in ? s->denominator[i] : system_b(s, row));
    }
}

static void fill(void *context, const pool_row *row, void *values)
{
    const solver *c = context;
    const ptrdiff_t at = row->offset - c->system->range.first;
    const double inverse = 1 / row->weight;
    for (ptrdiff_t i = 0; i < row->length; i++)
        ((double *)values)[i] = inverse * c->root[at + i] * c->in[at + i];
}

static void take_product(void *context, const pool_row *row, void *values)
{
    const solver *c = context;
    const ptrdiff_t at = row->offset - c->system->range.first;
    for (ptrdiff_t i = 0; i < row->length; i++)
        c->out[at + i] = c->in[at + i] - c->root[at + i] * ((const double *)values)[i];
}

static void take_denominator(void *context, const pool_row *row, void *values)
{
    const normalization_system *s = ((const solver *)context)->system;
    for (ptrdiff_t i = 0; i < row->length; i++)
        s->denominator[row->offset + i] = system_b(s, row) + ((const double *)values)[i];
}

static PetscErrorCode multiply(void *context, const double *in, double *out)
{
    solver *c = context;
    c->in = in;
    c->out = out;
    return pool_sweep(c->system->pool, fill, take_product, c);
}

static PetscErrorCode set_denominator(solver *c, Vec u)
{
    PetscCall(VecGetArrayRead(u, &c->in));
    PetscCall(pool_sweep(c->system->pool, fill, take_denominator, c));
    return VecRestoreArrayRead(u, &c->in);
}

/* u = t d if `from_iterate`, else t b. */
static PetscErrorCode set_scaled(solver *c, PetscBool from_iterate, Vec u)
{
    if (from_iterate)
        c->in = c->system->denominator;
    else
        c->in = NULL;
    PetscCall(VecGetArray(u, &c->out));
    pool_visit_rows(c->system->pool, start_row, c);
    return VecRestoreArray(u, &c->out);
}

static PetscErrorCode test_convergence(KSP ksp, PetscInt step, PetscReal norm, KSPConvergedReason *reason,
                                       void *context)
{
    solver *c = context;
    normalization_system *s = c->system;
    unsigned actions = 0;
    if (step > 0) {
        s->mark.step++;
        PetscCall(inverse_report(s->request, s->mark, norm / c->first_norm, &actions));
    }
    if (actions) {
        Vec u;
        PetscCall(KSPBuildSolution(ksp, NULL, &u));
        PetscCall(set_denominator(c, u));
        PetscCall(system_act(s, actions));
    }
    c->stopped = (PetscBool)((actions & MONITOR_STOP) != 0);
    /* A norm hides its largest entry, hence the margin. */
    if (!isfinite(norm))
        *reason = KSP_DIVERGED_NANORINF;
    else if (norm <= system_tolerance(s) / 10 * c->first_norm)
        *reason = KSP_CONVERGED_RTOL;
    else if (c->stopped || s->mark.step >= s->request->max_steps)
        *reason = KSP_DIVERGED_ITS;
    else
        *reason = KSP_CONVERGED_ITERATING;
    return PETSC_SUCCESS;
}

static PetscErrorCode run(solver *c, Mat matrix, Vec right, Vec u, KSPConvergedReason *reason)
{
    KSP ksp;
    PC pc;
    PetscCall(set_scaled(c, PETSC_FALSE, right));
    PetscCall(set_scaled(c, PETSC_TRUE, u));
    PetscCall(VecNorm(right, NORM_2, &c->first_norm));
    PetscCall(KSPCreate(PetscObjectComm((PetscObject)matrix), &ksp));
    PetscCall(KSPSetOptionsPrefix(ksp, "normalization_"));
    PetscCall(KSPSetOperators(ksp, matrix, matrix));
    PetscCall(KSPSetType(ksp, KSPCG));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetType(pc, PCNONE));
    PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
    PetscCall(
        KSPSetTolerances(ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, c->system->request->max_steps));
    PetscCall(KSPSetConvergenceTest(ksp, test_convergence, c, NULL));
    PetscCall(KSPSetFromOptions(ksp));
    PetscCall(KSPSolve(ksp, right, u));
    PetscCall(KSPGetConvergedReason(ksp, reason));
    PetscCall(set_denominator(c, u));
    return KSPDestroy(&ksp);
}

PetscErrorCode normalization_petsc_cg(normalization_system *s, striate_outcome *outcome)
{
    const layout shape = system_layout(s);
    solver c = {.system = s};
    KSPConvergedReason reason;
    Mat matrix;
    Vec right, u;
    double lowest, highest;
    PetscCall(memory_allocate(s->range.count * sizeof *c.root, &c.root));
    PetscCall(operator_create(&shape, &shape, (operator_actions){multiply, multiply, NULL}, &c, &matrix));
    PetscCall(layout_vector(&shape, &right));
    PetscCall(layout_vector(&shape, &u));
    PetscCall(run(&c, matrix, right, u, &reason));
    PetscCall(system_substitute(s, &outcome->residual, &lowest, &highest));
    outcome->steps = s->mark.step;
    if (c.stopped)
        outcome->reason = STRIATE_INTERRUPTED;
    else if (reason == KSP_DIVERGED_ITS)
        outcome->reason = STRIATE_STEP_LIMIT;
    else if (reason < 0 || lowest <= 0)
        outcome->reason = STRIATE_NO_IMAGE;
    else
        outcome->reason = STRIATE_CONVERGED;
    memory_release(c.root);
    PetscCall(VecDestroy(&right));
    PetscCall(VecDestroy(&u));
    return MatDestroy(&matrix);
}
