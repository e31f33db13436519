#include "analysis/metamer/metamer.h"

#include "analysis/descent/descent.h"
#include "analysis/descent/pixel_values.h"
#include "base/events.h"
#include "io/image/encoding.h"
#include "linear/whitener.h"

/* The noise has this share of a natural scene's contrast. More would saturate a normalization, which then
 * hides from the gradient that it is too strong. */
static const double FAINT = 0.2;

/* The walls' stiffness times the error, on the mean over the image's values. */
static const double WALLS = 0.1;

typedef struct {
    model *model;
    const layout *shape;
    double brightest;
    double stiffness; /* of the walls round the displayable range */
    pooled_response *pooled;
    Vec target, response, light, work;
    Mat jacobian;
} problem;

static PetscErrorCode show(const problem *p, Vec values)
{
    PetscCall(VecCopy(values, p->light));
    return pixel_values_to_light(p->shape, p->light);
}

static PetscErrorCode evaluate(void *context, Vec values, double *value, Vec gradient)
{
    problem *p = context;
    PetscCall(show(p, values));
    PetscCall(model_linearize(p->model, 0, p->light, p->response, &p->jacobian));
    PetscCall(pooled_response_compare(p->pooled, p->response, value));
    PetscCall(MatMultTranspose(p->jacobian, p->response, gradient));
    PetscCall(pixel_values_pull_back(p->shape, p->light, gradient));
    PetscCall(pixel_values_add_walls(p->shape, values, encoding_from_light(SRGB_ENCODING, p->brightest),
                                     p->stiffness, value, gradient));
    return comm_sum(p->shape->comm, value, 1);
}

/* The error of the image as a display shows it, which is left in `light`. */
static PetscErrorCode measure_clipped(const problem *p, Vec values, double *error)
{
    PetscCall(show(p, values));
    PetscCall(light_clip(p->shape, p->brightest, p->light));
    PetscCall(model_respond(p->model, p->light, NULL, p->response));
    PetscCall(pooled_response_compare(p->pooled, p->response, error));
    PetscCall(comm_sum(p->shape->comm, error, 1));
    *error = sqrt(*error);
    return PETSC_SUCCESS;
}

/* The white noise keeps steps from filling the image with what the model cannot see. */
static PetscErrorCode sample_curvature(void *context, random_source draws, Vec sample)
{
    const problem *p = context;
    const double damping = 0.3;
    double size;
    PetscCall(pooled_response_sample(p->pooled, draws, p->response));
    PetscCall(MatMultTranspose(p->jacobian, p->response, sample));
    PetscCall(pixel_values_pull_back(p->shape, p->light, sample));
    PetscCall(vector_rms(sample, &size));
    PetscCall(random_fill_quick(random_named(draws, "damping"), p->shape, p->work));
    return VecAXPY(sample, damping * size, p->work);
}

/* Clipping within the search would hide values from the gradient. Soft walls do not, and they stiffen as the
 * error falls, so that in the end there is next to nothing to clip. */
static PetscErrorCode prepare(void *context, Vec values, Mat *preconditioner)
{
    problem *p = context;
    double error;
    PetscCall(measure_clipped(p, values, &error));
    p->stiffness = WALLS / fmax(error, 1e-4) / (double)layout_global_size(p->shape);
    PetscCall(model_linearize(p->model, 0, p->light, p->response, &p->jacobian));
    return whitener_create(p->shape, sample_curvature, p, FEW_SAMPLES, preconditioner);
}

static PetscErrorCode review(void *context, descent_round round, double *residual)
{
    return measure_clipped(context, round.image, residual);
}

PetscErrorCode metamer_draw_noise(const layout *shape, Vec original, random_source draws, Vec image)
{
    const double *x;
    double mean[3] = {0, 0, 0};
    PetscCall(VecCopy(original, image));
    PetscCall(pixel_values_from_light(shape, image));
    PetscCall(VecGetArrayRead(image, &x));
    for (ptrdiff_t i = 0; i < layout_size(shape); i++)
        mean[i / shape->channel_size] += x[i] / (double)shape->global_channel_size;
    PetscCall(VecRestoreArrayRead(image, &x));
    PetscCall(comm_sum(shape->comm, mean, 3));
    PetscCall(pixel_values_draw_noise(shape, draws, mean, FAINT, image));
    return pixel_values_to_light(shape, image);
}

static PetscErrorCode synthesize(problem *p, Vec original, const metamer_request *request, Vec image,
                                 metamer_result *result)
{
    const descent search = {.task = "metamer",
                            .shape = p->shape,
                            .monitor = request->monitor,
                            .max_steps = request->max_steps,
                            .round_steps = 25,
                            .first_change = 0.01,
                            .longest_change = 0.02,
                            .tolerance = request->tolerance,
                            .least_gain = 5e-3,
                            .context = p,
                            .prepare = prepare,
                            .evaluate = evaluate,
                            .review = review,
                            .shown = sqrt};
    PetscCall(VecMax(original, NULL, &p->brightest));
    p->brightest = fmax(1, p->brightest);
    PetscCall(model_respond(p->model, original, NULL, p->target));
    PetscCall(pooled_response_create(request->windows, p->shape, model_response_shape(p->model), p->target,
                                     &p->pooled));
    PetscCall(pixel_values_from_light(p->shape, image));
    PetscCall(descent_run(&search, 0, image, &result->outcome));
    PetscCall(measure_clipped(p, image, &result->outcome.residual));
    result->kept = pooled_response_count(p->pooled);
    return VecCopy(p->light, image);
}

PetscErrorCode metamer_find(model *m, Vec original, const metamer_request *request, Vec image,
                            metamer_result *result)
{
    problem p = {.model = m, .shape = &m->image};
    PetscLogEvent event;
    PetscCall(LAYOUT_VECTORS(model_response_shape(m), &p.target, &p.response));
    PetscCall(LAYOUT_VECTORS(p.shape, &p.light, &p.work));
    PetscCall(event_begin("Metamer", &event));
    const PetscErrorCode code = synthesize(&p, original, request, image, result);
    PetscCall(event_end(event));
    PetscCall(pooled_response_destroy(&p.pooled));
    PetscCall(MatDestroy(&p.jacobian));
    PetscCall(VECTORS_DESTROY(&p.target, &p.response, &p.light, &p.work));
    return code;
}

double metamer_bytes(const model *m, window_rule windows)
{
    const layout *response = model_response_shape(m);
    return 8 * (2 * layout_most(response) + 2 * layout_most(&m->image)) + model_jacobian_bytes(m, 0) +
           pooled_response_bytes(windows, &m->image, response) + descent_bytes(&m->image) +
           whitener_bytes(&m->image);
}
