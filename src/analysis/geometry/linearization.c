#include "analysis/geometry/linearization.h"

#include "linear/chain.h"
#include "linear/whitener.h"
#include "model/adjoint.h"
#include "partition/random.h"

enum { MAX_STEPS = 3000 };

PetscErrorCode linearization_check(const model *m, int layer)
{
    const model_kind *kind = m->preset->kind;
    CHECK_INPUT(kind->smooth_layers > 0,
                "the model %s has no Jacobian, since its first layer has none; cascade, observer and wavelet "
                "have one",
                m->preset->name);
    CHECK_INPUT(kind->smooth_layers == kind->layers || (layer > 0 && layer <= kind->smooth_layers),
                "the model %s has a Jacobian only up to %s %d", m->preset->name, ARGUMENT("layer"),
                kind->smooth_layers);
    return PETSC_SUCCESS;
}

double linearization_bytes(const model *m)
{
    const double krylov_vectors = 11;
    return 2.15 * trace_bytes(m) + 8 * krylov_vectors * layout_most(&m->image);
}

/* Takes over both matrices. */
static PetscErrorCode make_solver(KSPType type, Mat matrix, Mat preconditioner, KSP *solver)
{
    PC pc;
    PetscCall(KSPCreate(PetscObjectComm((PetscObject)matrix), solver));
    PetscCall(KSPSetOperators(*solver, matrix, preconditioner));
    PetscCall(KSPSetType(*solver, type));
    PetscCall(KSPGetPC(*solver, &pc));
    PetscCall(PCSetType(pc, PCMAT));
    if (strcmp(type, KSPPREONLY) != 0)
        PetscCall(KSPSetNormType(*solver, KSP_NORM_UNPRECONDITIONED));
    PetscCall(KSPSetOptionsPrefix(*solver, "tangent_"));
    PetscCall(KSPSetFromOptions(*solver));
    PetscCall(MatDestroy(&matrix));
    return MatDestroy(&preconditioner);
}

static PetscErrorCode prepare_stage(linearization *t, int i)
{
    stage *s = &t->model->stage[i];
    const KSPType type = s->kind->preconditions_exactly ? KSPPREONLY : KSPBCGS;
    Mat transposed, preconditioner_transposed;
    PetscCall(s->kind->precondition(s, t->factor[i], &t->preconditioner[i]));
    PetscCall(PetscObjectReference((PetscObject)t->factor[i]));
    PetscCall(PetscObjectReference((PetscObject)t->preconditioner[i]));
    PetscCall(make_solver(type, t->factor[i], t->preconditioner[i], &t->solver[i][0]));
    PetscCall(MatCreateTranspose(t->factor[i], &transposed));
    PetscCall(MatCreateTranspose(t->preconditioner[i], &preconditioner_transposed));
    return make_solver(type, transposed, preconditioner_transposed, &t->solver[i][1]);
}

static PetscErrorCode sample_gram(void *context, random_source draws, Vec sample)
{
    const linearization *t = context;
    Vec noise;
    PetscCall(layout_vector(model_response_shape(t->model), &noise));
    PetscCall(random_fill_quick(draws, model_response_shape(t->model), noise));
    PetscCall(MatMultTranspose(t->rest, noise, sample));
    return VecDestroy(&noise);
}

static PetscErrorCode prepare_rest(linearization *t)
{
    const model *m = t->model;
    PetscCall(chain_create(t->factor + t->square, m->stages - t->square, &t->rest));
    PetscCall(MatCreateNormal(t->rest, &t->gram));
    PetscCall(whitener_create(&m->image, sample_gram, t, MANY_SAMPLES, &t->gram_preconditioner));
    PetscCall(PetscObjectReference((PetscObject)t->gram));
    PetscCall(PetscObjectReference((PetscObject)t->gram_preconditioner));
    return make_solver(KSPCG, t->gram, t->gram_preconditioner, &t->rest_solver);
}

PetscErrorCode linearization_create(model *m, Vec image, linearization *t)
{
    *t = (linearization){.model = m};
    PetscCall(linearization_check(m, m->layer));
    PetscCall(layout_vector(model_response_shape(m), &t->response));
    PetscCall(layout_vector(&m->image, &t->work));
    PetscCall(model_linearize(m, 0, image, t->response, &t->jacobian));
    for (int i = 0; i < m->stages; i++)
        PetscCall(chain_factor(t->jacobian, i, &t->factor[i]));
    return MatCreateNormal(t->jacobian, &t->metric);
}

PetscErrorCode linearization_prepare_solves(linearization *t)
{
    model *m = t->model;
    for (; t->square < model_leading_stages(m); t->square++)
        PetscCall(prepare_stage(t, t->square));
    if (t->square < m->stages)
        PetscCall(prepare_rest(t));
    return PETSC_SUCCESS;
}

PetscErrorCode linearization_destroy(linearization *t)
{
    PetscCall(KSPDestroy(&t->rest_solver));
    for (int i = 0; i < MAX_STAGES; i++) {
        PetscCall(KSPDestroy(&t->solver[i][0]));
        PetscCall(KSPDestroy(&t->solver[i][1]));
        PetscCall(MatDestroy(&t->preconditioner[i]));
    }
    PetscCall(MatDestroy(&t->gram));
    PetscCall(MatDestroy(&t->rest));
    PetscCall(MatDestroy(&t->gram_preconditioner));
    PetscCall(MatDestroy(&t->metric));
    PetscCall(MatDestroy(&t->jacobian));
    return VECTORS_DESTROY(&t->response, &t->work);
}

static PetscErrorCode solve(linearization *t, KSP solver, double tolerance, int steps, Vec values)
{
    KSPConvergedReason reason;
    PetscCall(KSPSetTolerances(solver, tolerance, 1e-300, 1e12, steps ? steps : MAX_STEPS));
    PetscCall(KSPSolve(solver, values, t->work));
    PetscCall(KSPGetConvergedReason(solver, &reason));
    t->fell_short = (PetscBool)(t->fell_short || (reason < 0 && !(steps && reason == KSP_DIVERGED_ITS)));
    return VecCopy(t->work, values);
}

PetscErrorCode linearization_apply_square(const linearization *t, Vec values)
{
    for (int i = 0; i < t->square; i++) {
        PetscCall(MatMult(t->factor[i], values, t->work));
        PetscCall(VecCopy(t->work, values));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode linearization_solve_square(linearization *t, PetscBool transposed, double tolerance,
                                          Vec values)
{
    for (int k = 0; k < t->square; k++)
        PetscCall(solve(t, t->solver[transposed ? k : t->square - 1 - k][transposed], tolerance, 0, values));
    return PETSC_SUCCESS;
}

PetscErrorCode linearization_solve_gram(linearization *t, double tolerance, int steps, Vec values)
{
    if (t->rest)
        return solve(t, t->rest_solver, tolerance, steps, values);
    return PETSC_SUCCESS;
}

PetscErrorCode linearization_pseudoinverse(linearization *t, double tolerance, Vec response_change,
                                           Vec image_change)
{
    if (t->rest)
        PetscCall(MatMultTranspose(t->rest, response_change, image_change));
    else
        PetscCall(VecCopy(response_change, image_change));
    PetscCall(linearization_solve_gram(t, tolerance, 0, image_change));
    return linearization_solve_square(t, PETSC_FALSE, tolerance, image_change);
}

PetscErrorCode linearization_approximate_inverse(const linearization *t, Vec response_change,
                                                 Vec image_change)
{
    if (t->rest) {
        PetscCall(MatMultTranspose(t->rest, response_change, t->work));
        PetscCall(MatMult(t->gram_preconditioner, t->work, image_change));
    } else {
        PetscCall(VecCopy(response_change, image_change));
    }
    for (int i = t->square; i-- > 0;) {
        PetscCall(MatMult(t->preconditioner[i], image_change, t->work));
        PetscCall(VecCopy(t->work, image_change));
    }
    return PETSC_SUCCESS;
}
