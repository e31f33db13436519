/* Malo's Eq. 5, matrix-free. The denominators solve d = beta^gamma + H abs(r) d. With q = abs(r) / K 1,
 * u = sqrt(q) (K 1) d solves (I - sqrt(q) K sqrt(q)) u = sqrt(q) (K 1) beta^gamma, whose matrix is symmetric,
 * and positive just if an image has this response. Scales are solved one by one, by PETSc's conjugate
 * gradients. */
#include "model/wavelet/band_normalization_parts.h"
#include "partition/memory.h"

#include <petscksp.h>

typedef struct {
    const band_normalization *all;
    const band_system *system;
    const inverse_request *request;
    layout shape;
    double *root; /* sqrt(q) */
    Vec u;
    inverse_mark mark;
    PetscReal scale;
    striate_outcome outcome;
} problem;

static PetscErrorCode pool_rooted(const problem *p, PetscBool normalized, const double *u)
{
    for (ptrdiff_t i = 0; i < p->shape.channel_size; i++)
        p->all->work[i] = p->root[i] * u[i];
    return band_pool_apply(&p->system->pool, normalized, p->all->work, p->all->pooled);
}

static PetscErrorCode multiply(void *context, const double *in, double *out)
{
    const problem *p = context;
    PetscCall(pool_rooted(p, PETSC_FALSE, in));
    for (ptrdiff_t i = 0; i < p->shape.channel_size; i++)
        out[i] = in[i] - p->root[i] * p->all->pooled[i];
    return PETSC_SUCCESS;
}

static PetscErrorCode test_convergence(KSP solver, PetscInt step, PetscReal norm, KSPConvergedReason *reason,
                                       void *context)
{
    (void)solver;
    problem *p = context;
    const double *u;
    PetscBool stop = PETSC_FALSE;
    if (norm == 0)
        p->outcome.residual = 0;
    else
        p->outcome.residual = norm / p->scale;
    if (step > 0) {
        /* The iterate is not the stage's input, so it has no error to show. */
        inverse_request blind = *p->request;
        blind.truth = NULL;
        p->outcome.steps = ++p->mark.step;
        PetscCall(VecGetArrayRead(p->u, &u));
        PetscCall(inverse_show(&blind, p->mark, p->outcome.residual, &p->shape, u, (slab){0, 0}, &stop));
        PetscCall(VecRestoreArrayRead(p->u, &u));
    }
    if (stop)
        p->outcome.reason = STRIATE_INTERRUPTED;
    else if (p->outcome.residual <= p->request->tolerance)
        p->outcome.reason = STRIATE_CONVERGED;
    else if (p->mark.step >= p->request->max_steps)
        p->outcome.reason = STRIATE_STEP_LIMIT;
    else
        p->outcome.reason = STRIATE_NO_IMAGE;
    if (p->outcome.reason == STRIATE_NO_IMAGE)
        *reason = KSP_CONVERGED_ITERATING;
    else
        *reason = KSP_CONVERGED_ITS;
    return PETSC_SUCCESS;
}

/* The solver ends by itself only on a direction of negative curvature, which leaves the reason at "no image".
 */
static PetscErrorCode solve(problem *p, Vec right)
{
    Mat matrix;
    KSP solver;
    PC preconditioner;
    PetscCall(VecNorm(right, NORM_2, &p->scale));
    PetscCall(
        operator_create(&p->shape, &p->shape, (operator_actions){multiply, multiply, NULL}, p, &matrix));
    PetscCall(KSPCreate(p->shape.comm, &solver));
    PetscCall(KSPSetOperators(solver, matrix, matrix));
    PetscCall(KSPSetType(solver, KSPCG));
    PetscCall(KSPGetPC(solver, &preconditioner));
    PetscCall(PCSetType(preconditioner, PCNONE));
    PetscCall(KSPSetInitialGuessNonzero(solver, PETSC_TRUE));
    PetscCall(KSPSetTolerances(solver, 0, 0, PETSC_DEFAULT, p->request->max_steps + 1));
    PetscCall(KSPSetConvergenceTest(solver, test_convergence, p, NULL));
    PetscCall(KSPSolve(solver, right, p->u));
    PetscCall(KSPDestroy(&solver));
    return MatDestroy(&matrix);
}

/* Turns the system's responses into coefficients, unless the solve fails. */
static PetscErrorCode conclude(problem *p, double *r)
{
    const band_values *v = &p->system->values;
    const double *u;
    double negative = 0, *d = p->all->pooled;
    PetscCall(VecGetArrayRead(p->u, &u));
    PetscCall(pool_rooted(p, PETSC_TRUE, u));
    PetscCall(VecRestoreArrayRead(p->u, &u));
    for (int o = 0; o < QMF_BANDS; o++) {
        const double constant = pow(v->beta[o], v->gamma);
        for (ptrdiff_t i = o * p->system->plane_size; i < (o + 1) * p->system->plane_size; i++) {
            negative += !(constant + d[i] > 0);
            r[i] = copysign(pow(fabs(r[i] * (constant + d[i])), 1 / v->gamma) / v->gain[o], r[i]);
        }
    }
    PetscCall(comm_sum(p->shape.comm, &negative, 1));
    if (negative > 0)
        p->outcome.reason = STRIATE_NO_IMAGE;
    else
        p->outcome.reason = STRIATE_CONVERGED;
    return PETSC_SUCCESS;
}

static PetscErrorCode invert_system(problem *p, double *r)
{
    const band_values *v = &p->system->values;
    double *values;
    Vec right;
    PetscCall(layout_vector(&p->shape, &right));
    PetscCall(VecGetArray(right, &values));
    band_pool_reciprocal_sums(&p->system->pool, values);
    for (int o = 0; o < QMF_BANDS; o++) {
        const double constant = pow(v->beta[o], v->gamma);
        for (ptrdiff_t i = o * p->system->plane_size; i < (o + 1) * p->system->plane_size; i++) {
            p->root[i] = sqrt(fabs(r[i]) * values[i]);
            if (values[i] > 0)
                values[i] = p->root[i] / values[i] * constant;
            else
                values[i] = 0;
        }
    }
    PetscCall(VecRestoreArray(right, &values));
    PetscCall(solve(p, right));
    PetscCall(VecDestroy(&right));
    if (p->outcome.reason == STRIATE_CONVERGED)
        return conclude(p, r);
    return PETSC_SUCCESS;
}

PetscErrorCode band_normalization_invert(stage *s, Vec response, const inverse_request *request, Vec input,
                                         striate_outcome *outcome)
{
    const band_normalization *n = s->data;
    inverse_mark saved = {0};
    double *r, *u;
    PetscCall(inverse_resume(request, &saved, NULL, NULL));
    PetscCall(VecCopy(response, input));
    *outcome = (striate_outcome){STRIATE_CONVERGED, 0, 0};
    for (int part = saved.part; part < n->count && outcome->reason == STRIATE_CONVERGED; part++) {
        const layout_group *g = &n->system[part].pool.group;
        problem p = {n,
                     &n->system[part],
                     request,
                     layout_empty(s->in.comm, 1),
                     .mark.part = part,
                     .outcome.reason = STRIATE_NO_IMAGE};
        layout_add(&p.shape, g->name, g->planes, g->rows, g->columns);
        PetscCall(memory_allocate(p.shape.channel_size * sizeof(double), &p.root));
        PetscCall(layout_vector(&p.shape, &p.u));
        PetscCall(VecGetArray(p.u, &u));
        if (part == saved.part)
            PetscCall(inverse_resume(request, &p.mark, &p.shape, u));
        PetscCall(VecRestoreArray(p.u, &u));
        PetscCall(VecGetArray(input, &r));
        PetscCall(invert_system(&p, r + p.system->offset));
        PetscCall(VecRestoreArray(input, &r));
        PetscCall(VecDestroy(&p.u));
        memory_release(p.root);
        *outcome = outcome_join(*outcome, p.outcome);
    }
    return PETSC_SUCCESS;
}
