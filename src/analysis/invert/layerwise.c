#include "analysis/invert/layerwise.h"

#include "analysis/descent/pixel_values.h"
#include "analysis/invert/deblur.h"
#include "analysis/invert/invert.h"
#include "base/events.h"

enum { MAX_STEPS = 2000, SHRINKINGS = 14 };

PetscErrorCode layerwise_check(const model *m)
{
    for (const stage *s = m->stage; s < m->stage + m->stages; s++)
        CHECK_INPUT(s->kind->regularize || s->kind->methods,
                    "the model %s cannot be decoded at its stage %s, which has no inverse; striate metamer "
                    "finds an image for a layer that has a Jacobian",
                    m->preset->name, s->name);
    return PETSC_SUCCESS;
}

/* Planes that hold little but noise are set to zero. */
static PetscErrorCode drop_swamped_planes(const layout *shape, noisy_pair pair)
{
    const double least_ratio = 2;
    double *values, *perturbed;
    PetscCall(VecGetArray(pair.values, &values));
    PetscCall(VecGetArray(pair.perturbed, &perturbed));
    for (int k = 0; k < layout_pieces(shape); k++) {
        const layout_piece piece = layout_piece_at(shape, k);
        double squares[2] = {0, 0}; /* of the values, and of their noise */
        for (ptrdiff_t i = piece.offset; i < piece.offset + piece.size; i++) {
            squares[0] += values[i] * values[i];
            squares[1] += PetscSqr(perturbed[i] - values[i]);
        }
        PetscCall(comm_sum(shape->comm, squares, 2));
        for (ptrdiff_t i = piece.offset;
             squares[0] < least_ratio * squares[1] && i < piece.offset + piece.size; i++)
            values[i] = perturbed[i] = 0;
    }
    PetscCall(VecRestoreArray(pair.perturbed, &perturbed));
    return VecRestoreArray(pair.values, &values);
}

static PetscErrorCode zero_what_is_not_finite(const layout *shape, Vec values)
{
    double *x;
    PetscCall(VecGetArray(values, &x));
    for (ptrdiff_t i = 0; i < layout_size(shape); i++)
        x[i] = isfinite(x[i]) ? x[i] : 0;
    return VecRestoreArray(values, &x);
}

/* The exact inverse of a share of the response. */
static PetscErrorCode invert_share(stage *s, Vec response, double share, Vec input, PetscBool *solved)
{
    const inverse_request request = {
        .task = s->name, .comm = s->in.comm, .tolerance = 1e-14, .max_steps = MAX_STEPS};
    striate_outcome outcome;
    Vec shrunk;
    PetscCall(layout_vector(&s->out, &shrunk));
    PetscCall(VecAXPBY(shrunk, share, 0, response));
    const PetscErrorCode code = s->kind->methods->run(s, shrunk, &request, input, &outcome);
    *solved = (PetscBool)(!code && outcome.reason == STRIATE_CONVERGED);
    PetscCall(VecDestroy(&shrunk));
    return code;
}

/* For a stage with no regularized inverse: the largest of a falling series of shares that has an exact one.
 */
static PetscErrorCode invert_shrunk(stage *s, Vec response, Vec input)
{
    PetscBool solved = PETSC_FALSE;
    Vec found;
    PetscCall(layout_vector(&s->in, &found));
    for (int k = 0; k <= SHRINKINGS && !solved; k++)
        PetscCall(invert_share(s, response, k ? 1 - ldexp(1, k - SHRINKINGS) : 1, found, &solved));
    PetscCall(VecCopy(found, input));
    PetscCall(VecDestroy(&found));
    return zero_what_is_not_finite(&s->in, input);
}

/* A regularized inverse is not made to reach rounding, so the exact one has the first try at a noiseless
 * response. */
static PetscErrorCode invert_if_noiseless(stage *s, noisy_pair response, noisy_pair input, PetscBool *solved)
{
    const double rounding = 1e-11;
    double deviation;
    Vec found;
    *solved = PETSC_FALSE;
    PetscCall(noisy_pair_deviation(&s->out, response, (slab){0, layout_size(&s->out)}, &deviation));
    if (!(deviation <= rounding) || stage_why_not_invertible(s))
        return PETSC_SUCCESS;
    PetscCall(layout_vector(&s->in, &found));
    PetscCall(invert_share(s, response.values, 1, found, solved));
    if (*solved) {
        PetscCall(VecCopy(found, input.values));
        PetscCall(VecCopy(found, input.perturbed));
    }
    return VecDestroy(&found);
}

static PetscErrorCode regularize(stage *s, noisy_pair response, noisy_pair input)
{
    PetscBool solved = PETSC_FALSE;
    PetscCall(invert_if_noiseless(s, response, input, &solved));
    if (solved)
        return PETSC_SUCCESS;
    if (s->kind->regularize)
        return s->kind->regularize(s, response, input);
    PetscCall(invert_shrunk(s, response.values, input.values));
    return invert_shrunk(s, response.perturbed, input.perturbed);
}

/* What a stage loses of a mid-grey image, such as its mean, is given back to its input. The stage and all
 * before it take images. */
static PetscErrorCode add_lost_grey(model *m, stage *s, noisy_pair input)
{
    const double mid_grey = 0.16;
    noisy_pair response, back;
    Vec grey;
    PetscCall(LAYOUT_VECTORS(&s->in, &grey, &back.values, &back.perturbed));
    PetscCall(LAYOUT_VECTORS(&s->out, &response.values, &response.perturbed));
    PetscCall(VecSet(grey, mid_grey));
    for (stage *earlier = m->stage; earlier < s; earlier++) {
        PetscCall(stage_apply(earlier, grey, back.values));
        PetscCall(VecCopy(back.values, grey));
    }
    PetscCall(stage_apply(s, grey, response.values));
    PetscCall(VecCopy(response.values, response.perturbed));
    PetscCall(regularize(s, response, back));
    PetscCall(VecAXPBYPCZ(input.values, 1, -1, 1, grey, back.values));
    PetscCall(VecAXPBYPCZ(input.perturbed, 1, -1, 1, grey, back.values));
    return VECTORS_DESTROY(&grey, &back.values, &back.perturbed, &response.values, &response.perturbed);
}

static PetscErrorCode undo_stage(model *m, stage *s, noisy_pair response, noisy_pair input)
{
    if (s->why_not_invertible && s->out.groups > 1)
        PetscCall(drop_swamped_planes(&s->out, response));
    PetscCall(regularize(s, response, input));
    if (s->why_not_invertible && s <= m->stage + model_leading_stages(m))
        PetscCall(add_lost_grey(m, s, input));
    return PETSC_SUCCESS;
}

PetscErrorCode layerwise_undo(model *m, int first, int end, noisy_pair *pair)
{
    for (stage *s = m->stage + end; s-- > m->stage + first;) {
        noisy_pair input = *pair;
        if (!s->kind->in_place)
            PetscCall(LAYOUT_VECTORS(&s->in, &input.values, &input.perturbed));
        PetscCall(PetscLogEventBegin(s->event.invert, 0, 0, 0, 0));
        const PetscErrorCode code = undo_stage(m, s, *pair, input);
        PetscCall(event_end(s->event.invert));
        if (!s->kind->in_place)
            PetscCall(VECTORS_DESTROY(&pair->values, &pair->perturbed));
        *pair = input;
        PetscCall(code);
    }
    return PETSC_SUCCESS;
}

PetscErrorCode layerwise_invert(model *m, degradation damage, Vec response, double brightest, Vec image)
{
    const layout *shape = model_response_shape(m);
    noisy_pair pair;
    PetscCall(LAYOUT_VECTORS(shape, &pair.values, &pair.perturbed));
    PetscCall(mend_response(damage, shape, response, pair));
    const PetscErrorCode code = layerwise_undo(m, 0, m->stages, &pair);
    if (!code)
        PetscCall(VecCopy(pair.values, image));
    PetscCall(VECTORS_DESTROY(&pair.values, &pair.perturbed));
    PetscCall(code);
    return light_clip(&m->image, brightest, image);
}

/* The root mean square by which the decoded image's own response misses the given one. */
static PetscErrorCode measure_miss(model *m, degradation damage, Vec response, Vec image, double *miss)
{
    const layout *shape = model_response_shape(m);
    Vec again;
    PetscCall(layerwise_invert(m, damage, response, INFINITY, image));
    PetscCall(layout_vector(shape, &again));
    PetscCall(model_respond(m, image, NULL, again));
    PetscCall(VecAXPY(again, -1, response));
    PetscCall(vector_rms(again, miss));
    return VecDestroy(&again);
}

/* The decoder's own error is part of the miss, so half of that counts as noise. */
PetscErrorCode layerwise_guess_damage(model *m, Vec response, Vec image, degradation *damage)
{
    const double rounding = 1e-6, first_guess = 0.01; /* shares of the response */
    const int refinements = 2;
    double size, miss;
    PetscCall(vector_rms(response, &size));
    *damage = (degradation){DEGRADE_NOTHING, 0};
    PetscCall(measure_miss(m, *damage, response, image, &miss));
    if (miss <= rounding * size)
        return PETSC_SUCCESS;
    *damage = (degradation){DEGRADE_NOISE, first_guess * size};
    for (int k = 0; k < refinements; k++) {
        PetscCall(measure_miss(m, *damage, response, image, &miss));
        damage->level = fmin(miss, size) / 2;
    }
    return PETSC_SUCCESS;
}

static PetscBool is_noiseless(degradation damage)
{
    if (damage.kind == DEGRADE_POOL)
        return (PetscBool)(deblurring_lost_share(damage.level) == 0);
    if (damage.kind == DEGRADE_KEEP || damage.kind == DEGRADE_KEEP_RANDOM)
        return (PetscBool)(damage.level == 1);
    return (PetscBool)(damage.level == 0);
}

double layerwise_bytes(const model *m, degradation damage)
{
    double most = 0;
    if (damage.kind == DEGRADE_POOL)
        most = 16 * layout_most(model_response_shape(m)) + deblurring_bytes(model_response_shape(m));
    for (const stage *s = m->stage; s < m->stage + m->stages; s++) {
        double values = 2 * layout_most(&s->out) + 2 * layout_most_of_channel(&s->out);
        if (!s->kind->regularize || is_noiseless(damage))
            values =
                3 * layout_most(&s->out) + layout_most(&s->in) + invert_method_bytes(s, s->kind->methods) / 8;
        if (!s->kind->in_place)
            values += 2 * layout_most(&s->in);
        most = fmax(most, 8 * values);
    }
    return most;
}
