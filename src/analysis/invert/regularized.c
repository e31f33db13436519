#include "analysis/invert/regularized.h"

#include "analysis/descent/descent.h"
#include "analysis/descent/pixel_values.h"
#include "analysis/invert/detail_prior.h"
#include "analysis/invert/layerwise.h"
#include "analysis/invert/level_prior.h"
#include "analysis/invert/misfit.h"
#include "base/events.h"
#include "linear/fourier_filter.h"
#include "linear/whitener.h"

/* The search ends when a round gains less than TOLERANCE for each value, in nats. An exact response can be
 * fitted ever better, so it also ends when a round changes the inner image by less than the share UNSEEN. */
enum { ROUND_STEPS = 20 };
static const double TOLERANCE = 2e-4, UNSEEN = 2e-5;

typedef struct {
    model *model;
    const layout *shape;
    const regularized_request *request;
    misfit misfit;
    level_prior *level; /* NULL where the response itself tells the level */
    Mat detail;         /* the root of its prior's precision */
    double detail_weight;
    Vec open;  /* a sample of the fine detail that the damage leaves open, or zero */
    Vec noise; /* a sample of the inner image's whole error */
    Vec work, other;
} problem;

static PetscBool leaves_detail_open(degradation damage)
{
    return (PetscBool)(damage.kind == DEGRADE_KEEP || damage.kind == DEGRADE_KEEP_RANDOM ||
                       damage.kind == DEGRADE_POOL);
}

PetscBool regularized_doubts_level(const model *m)
{
    return (PetscBool)(m->preset->kind->local_level != LEVEL_KEPT || model_why_not_invertible(m));
}

static PetscErrorCode evaluate(void *context, Vec x, double *value, Vec gradient)
{
    problem *p = context;
    double size;
    PetscCall(misfit_evaluate(&p->misfit, x, value, gradient));
    if (p->level)
        PetscCall(level_prior_add(p->level, x, value, gradient));
    PetscCall(comm_sum(p->shape->comm, value, 1));
    PetscCall(MatMult(p->detail, x, p->work));
    PetscCall(VecNorm(p->work, NORM_2, &size));
    *value += p->detail_weight * size * size / 2;
    PetscCall(MatMult(p->detail, p->work, p->other));
    return VecAXPY(gradient, p->detail_weight, p->other);
}

/* Noise whose covariance is the curvature of all but the level's prior. */
static PetscErrorCode sample_without_level(void *context, random_source draws, Vec sample)
{
    const problem *p = context;
    PetscCall(misfit_sample(&p->misfit, draws, sample));
    PetscCall(random_fill_quick(random_named(draws, "detail"), p->shape, p->work));
    PetscCall(MatMult(p->detail, p->work, p->other));
    return VecAXPY(sample, sqrt(p->detail_weight), p->other);
}

static PetscErrorCode sample_curvature(void *context, random_source draws, Vec sample)
{
    const problem *p = context;
    PetscCall(sample_without_level(context, draws, sample));
    if (p->level)
        PetscCall(level_prior_add_noise(p->level, random_named(draws, "level"), sample));
    return PETSC_SUCCESS;
}

/* The prior of detail pulls contrast down. Against noise, a tenth of it is enough to keep a fit in bounds. In
 * a model that saturates it takes the level down too, and pays only once the noise nears the response itself.
 */
static double weigh_detail(const problem *p)
{
    if (leaves_detail_open(p->request->damage) || model_why_not_invertible(p->model))
        return 1;
    if (!p->level)
        return 0.1;
    return fmin(1, 2 * pow(p->misfit.relative_error, 4));
}

static PetscErrorCode reweigh(problem *p, Vec x)
{
    PetscCall(misfit_reweigh(&p->misfit, x));
    p->detail_weight = weigh_detail(p);
    return PETSC_SUCCESS;
}

/* The fit's error has the inverse of the curvature as its covariance. Where nearly all of the response is
 * lost, the fit of a model that saturates ends in one of many minima, and its error is several times that. */
static PetscErrorCode estimate_noise(problem *p)
{
    const double understatement = p->level ? 1 + 15 * pow(misfit_lost_share(p->request->damage), 12) : 1;
    Mat inverse;
    PetscCall(whitener_create(p->shape, sample_without_level, p, FEW_SAMPLES, &inverse));
    PetscCall(sample_without_level(p, (random_source){0, 0}, p->noise));
    PetscCall(MatMult(inverse, p->noise, p->work));
    PetscCall(VecAXPBYPCZ(p->noise, understatement, understatement, 0, p->open, p->work));
    return MatDestroy(&inverse);
}

/* The light whose inner image is x, with an offset on the first channel; and unless NULL, the same with more
 * noise. Neither is clipped. */
static PetscErrorCode take_back(const problem *p, Vec x, double offset, Vec light, Vec perturbed)
{
    noisy_pair pair;
    double *values;
    PetscCall(LAYOUT_VECTORS(p->shape, &pair.values, &pair.perturbed));
    PetscCall(VecCopy(x, pair.values));
    PetscCall(VecGetArray(pair.values, &values));
    for (ptrdiff_t i = 0; i < p->shape->channel_size; i++)
        values[i] += offset;
    PetscCall(VecRestoreArray(pair.values, &values));
    PetscCall(VecWAXPY(pair.perturbed, 1, p->noise, pair.values));
    const PetscErrorCode code = layerwise_undo(p->model, 0, p->misfit.first, &pair);
    PetscCall(VecCopy(pair.values, light));
    if (perturbed)
        PetscCall(VecCopy(pair.perturbed, perturbed));
    PetscCall(VECTORS_DESTROY(&pair.values, &pair.perturbed));
    return code;
}

/* The offset goes down, away from saturation. A least-squares fit to a strongly damaged response has a biased
 * level, however many pixels it has, so the pull on the level grows with the damage. */
static PetscErrorCode anchor_level(const problem *p, Vec x)
{
    const double offset_share = 0.02;
    double size;
    PetscCall(vector_rms(x, &size));
    const double squared_error = PetscSqr(p->misfit.relative_error);
    const level_model near = {.anchor = x,
                              .light = p->work,
                              .offset_light = p->other,
                              .offset = -offset_share * fmax(size, 1e-8),
                              .weight = p->request->prior_weight,
                              .pull = 0.13 * squared_error + squared_error * squared_error};
    PetscCall(take_back(p, x, 0, near.light, NULL));
    PetscCall(take_back(p, x, near.offset, near.offset_light, NULL));
    return level_prior_anchor(p->level, &near);
}

static PetscErrorCode prepare(void *context, Vec x, Mat *preconditioner)
{
    problem *p = context;
    PetscCall(reweigh(p, x));
    if (p->level) {
        PetscCall(estimate_noise(p));
        PetscCall(anchor_level(p, x));
    }
    return whitener_create(p->shape, sample_curvature, p, FEW_SAMPLES, preconditioner);
}

static PetscErrorCode review(void *context, descent_round round, double *residual)
{
    const problem *p = context;
    *residual = 0;
    if (round.change > UNSEEN * round.size)
        *residual = (round.value_before - round.value) / (double)layout_global_size(p->shape);
    return PETSC_SUCCESS;
}

static void finest_gains(const void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                         double *gain)
{
    (void)context;
    (void)channel;
    for (ptrdiff_t i = 0; i < n; i++)
        gain[i] = fx * fx + fy[i] * fy[i];
}

/* The curvature does not show that some fine detail has no data at all, and a sensitivity's inverse magnifies
 * just that. So it stays nearly as uncertain as it is at the start. */
static PetscErrorCode sample_open_detail(const problem *p, noisy_pair start)
{
    Mat finest;
    PetscCall(fourier_filter_create(p->shape, finest_gains, NULL, &finest, NULL));
    PetscCall(VecWAXPY(p->work, -1, start.values, start.perturbed));
    PetscCall(MatMult(finest, p->work, p->open));
    return MatDestroy(&finest);
}

/* `x` gets the layerwise inverse's inner image. */
static PetscErrorCode find_start(const problem *p, int leading, Vec response, Vec x)
{
    const layout *shape = model_response_shape(p->model);
    noisy_pair pair;
    PetscCall(LAYOUT_VECTORS(shape, &pair.values, &pair.perturbed));
    PetscCall(mend_response(p->request->damage, shape, response, pair));
    PetscErrorCode code = layerwise_undo(p->model, leading, p->model->stages, &pair);
    if (!code)
        code = VecCopy(pair.values, x);
    if (!code && leaves_detail_open(p->request->damage))
        code = sample_open_detail(p, pair);
    PetscCall(VECTORS_DESTROY(&pair.values, &pair.perturbed));
    return code;
}

static PetscErrorCode open_problem(problem *p, Vec response, Vec x)
{
    const regularized_request *request = p->request;
    const int leading = model_leading_stages(p->model);
    PetscCall(LAYOUT_VECTORS(p->shape, &p->open, &p->noise, &p->work, &p->other));
    if (regularized_doubts_level(p->model))
        PetscCall(level_prior_create(p->shape, request->brightest, request->expected, &p->level));
    PetscCall(detail_prior_create(p->model, leading, white_of(request->brightest), request->prior_weight,
                                  &p->detail));
    PetscCall(find_start(p, leading, response, x));
    return misfit_create(p->model, leading, request->damage, response, &p->misfit);
}

static PetscErrorCode close_problem(problem *p)
{
    PetscCall(misfit_destroy(&p->misfit));
    PetscCall(level_prior_destroy(&p->level));
    PetscCall(MatDestroy(&p->detail));
    return VECTORS_DESTROY(&p->open, &p->noise, &p->work, &p->other);
}

/* `image` holds the inner image until the end. */
static PetscErrorCode solve(problem *p, Vec response, Vec image, striate_outcome *outcome)
{
    const descent search = {.task = "regularized",
                            .shape = p->shape,
                            .monitor = p->request->monitor,
                            .max_steps = p->request->max_steps,
                            .round_steps = ROUND_STEPS,
                            .first_change = 1e-3,
                            .tolerance = TOLERANCE,

                            .context = p,
                            .prepare = prepare,
                            .evaluate = evaluate,
                            .review = review};
    PetscCall(open_problem(p, response, image));
    PetscCall(descent_run(&search, 0, image, outcome));
    if (outcome->reason == STRIATE_INTERRUPTED)
        return PETSC_SUCCESS;
    PetscCall(reweigh(p, image));
    PetscCall(estimate_noise(p));
    PetscCall(take_back(p, image, 0, image, p->work));
    if (p->level)
        PetscCall(level_prior_shrink(p->level, p->work, image));
    return light_clip(p->shape, p->request->brightest, image);
}

PetscBool regularized_may_want_regression(const model *m)
{
    return (PetscBool)(m->preset->kind->local_level == LEVEL_SATURATED &&
                       model_leading_stages(m) < m->stages);
}

/* The likeliest image for a saturated response that is much damaged is nearly flat, or has a contrast that
 * the priors set. A regression estimates the mean of all likely images, and errs in other ways. */
static double regression_share(const problem *p)
{
    const double most = 0.75, least_error = 0.1;
    if (!regularized_may_want_regression(p->model) || !(p->misfit.relative_error > least_error))
        return 0;
    return most * (1 - least_error / p->misfit.relative_error);
}

PetscErrorCode regularized_invert(model *m, Vec response, const regularized_request *request, Vec image,
                                  regularized_result *result)
{
    problem p = {.model = m, .shape = &m->image, .request = request};
    PetscLogEvent event;
    PetscCall(event_begin("Regularized", &event));
    const PetscErrorCode code = solve(&p, response, image, &result->outcome);
    result->regression_share = regression_share(&p);
    PetscCall(event_end(event));
    PetscCall(close_problem(&p));
    return code;
}

double regularized_bytes(const model *m, degradation damage)
{
    const double search = misfit_bytes(m, model_leading_stages(m), damage) + descent_bytes(&m->image) +
                          whitener_bytes(&m->image);
    const double level = regularized_doubts_level(m) ? level_prior_bytes(&m->image) : 0;
    return 32 * layout_most(&m->image) + level + fmax(layerwise_bytes(m, damage), search);
}
