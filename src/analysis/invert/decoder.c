#include "analysis/invert/decoder.h"

#include "analysis/descent/pixel_values.h"
#include "analysis/invert/layerwise.h"
#include "analysis/invert/level_prior.h"
#include "analysis/invert/regularized.h"

typedef struct {
    model *model;
    const decoding *how;
    Vec response;
    decoding_result *result;
} problem;

static PetscErrorCode regress(const problem *p, PetscBool with_kernel, Vec light)
{
    const double start = MPI_Wtime();
    const PetscErrorCode code =
        regression_provide(p->model, &p->how->training, p->how->damage, p->how->regression);
    p->result->training_seconds += MPI_Wtime() - start;
    PetscCall(code);
    return regression_decode(*p->how->regression, with_kernel, model_response_shape(p->model), p->response,
                             &p->model->image, light);
}

/* A regression knows only the damage that is named, and light up to white. Where the generated images do not
 * suit the input, the fit stands alone. */
static PetscErrorCode mix_with_regression(const problem *p, double share, Vec image)
{
    const layout *shape = &p->model->image;
    Vec other;
    if (share == 0 || p->how->damage.kind == DEGRADE_NOTHING || white_of(p->how->brightest) > 1)
        return PETSC_SUCCESS;
    PetscCall(layout_vector(shape, &other));
    PetscErrorCode code = regress(p, p->how->has_own_training, other);
    if (!code) {
        p->result->regression_share = share;
        code = light_mix(shape, share, other, image);
    }
    PetscCall(VecDestroy(&other));
    return code == PETSC_ERR_USER_INPUT ? PETSC_SUCCESS : code;
}

static PetscErrorCode decode_with_prior(const problem *p, degradation damage, Vec image)
{
    const decoding *how = p->how;
    regularized_request request = {damage,         how->brightest, how->prior_weight,
                                   how->max_steps, how->monitor,   NULL};
    regularized_result fit;
    if (how->has_own_training && regularized_doubts_level(p->model)) {
        PetscCall(regress(p, PETSC_TRUE, image));
        request.expected = image;
    }
    PetscCall(regularized_invert(p->model, p->response, &request, image, &fit));
    p->result->outcome = fit.outcome;
    if (fit.outcome.reason == STRIATE_INTERRUPTED || fit.outcome.reason == STRIATE_DIVERGED)
        return PETSC_SUCCESS;
    return mix_with_regression(p, fit.regression_share, image);
}

PetscErrorCode decode_response(model *m, const decoding *how, Vec response, Vec image,
                               decoding_result *result)
{
    const problem p = {m, how, response, result};
    degradation damage = how->damage;
    *result = (decoding_result){.outcome.reason = STRIATE_CONVERGED, .regression_share = NAN};
    if (how->decoder == DECODER_LINEAR || how->decoder == DECODER_KERNEL)
        return regress(&p, (PetscBool)(how->decoder == DECODER_KERNEL), image);
    if (how->may_be_edited && damage.kind == DEGRADE_NOTHING)
        PetscCall(layerwise_guess_damage(m, response, image, &damage));
    if (how->decoder == DECODER_LAYERWISE)
        return layerwise_invert(m, damage, response, how->brightest, image);
    return decode_with_prior(&p, damage, image);
}
