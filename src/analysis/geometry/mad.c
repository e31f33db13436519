/* The search descends the logarithm of the distance, or of its reciprocal, among the images that the
 * constraint allows. */
#include "analysis/geometry/mad.h"

#include "analysis/descent/descent.h"
#include "analysis/geometry/linearization.h"
#include "analysis/geometry/mad_constraint.h"
#include "base/call_options.h"
#include "base/events.h"
#include "base/result_table.h"
#include "linear/whitener.h"

enum { ROUND_STEPS = 25 };

/* To meet a second model's distance takes a response for each trial, so on the way it is met only this
 * closely. */
static const double LOOSELY = 2e-3, EXACTLY = 1e-11;

typedef struct {
    const layout *shape;
    striate_extreme which;
    mad_metric tested, held;
    mad_constraint constraint;
    Vec work;
} mad_search;

static double rmse_of(double psnr)
{
    return pow(10, -psnr / 20);
}

/* The value is corrected, to first order, for what the projection has left. */
static PetscErrorCode evaluate(void *context, Vec image, double *value, Vec gradient)
{
    const mad_search *s = context;
    const double sign = s->which == STRIATE_MOST_VISIBLE ? -1 : 1;
    double distance, held, multiplier;
    PetscCall(mad_metric_measure(&s->tested, image, &distance, gradient));
    PetscCall(mad_metric_measure(&s->held, image, &held, s->work));
    PetscCall(VecScale(gradient, sign));
    PetscCall(constraint_reduce(&s->constraint, image, s->work, gradient, &multiplier));
    *value = sign * log(distance) - multiplier * log(held / s->constraint.distance);
    return PETSC_SUCCESS;
}

static PetscErrorCode project(void *context, Vec image, PetscBool *reached)
{
    const mad_search *s = context;
    return constraint_project(&s->constraint, s->held.from ? LOOSELY : EXACTLY, image, s->work, reached);
}

static PetscErrorCode sample_curvature(void *context, random_source draws, Vec sample)
{
    const mad_search *s = context;
    PetscCall(VecZeroEntries(sample));
    PetscCall(mad_metric_add_noise(&s->tested, random_named(draws, "tested"), sample));
    return mad_metric_add_noise(&s->held, random_named(draws, "held"), sample);
}

static PetscErrorCode prepare(void *context, Vec image, Mat *preconditioner)
{
    mad_search *s = context;
    PetscCall(mad_metric_anchor(&s->tested, image));
    PetscCall(mad_metric_anchor(&s->held, image));
    return whitener_create(s->shape, sample_curvature, s, FEW_SAMPLES, preconditioner);
}

static PetscErrorCode review(void *context, descent_round round, double *residual)
{
    (void)context;
    *residual = (round.value_before - round.value) / ROUND_STEPS;
    return PETSC_SUCCESS;
}

static double largest_distance(double value)
{
    return exp(-value);
}

/* The start is the same for both ends. A save from release 0.1.0 has only the image, which is in place, and
 * its steps. */
static PetscErrorCode find_start(mad_search *s, double psnr, random_source draws,
                                 const iteration_monitor *monitor, Vec image, int *steps_before)
{
    const json_t *saved;
    mad_metric pixels;
    Vec noisy;
    PetscCall(layout_vector(s->shape, &noisy));
    PetscCall(mad_metric_create(s->shape, NULL, PETSC_FALSE, PETSC_FALSE, s->held.reference, &pixels));
    PetscErrorCode code = constraint_draw(&(mad_constraint){&pixels, rmse_of(psnr)}, draws, noisy, s->work);
    PetscCall(mad_metric_destroy(&pixels));
    s->constraint = (mad_constraint){&s->held, rmse_of(psnr)};
    if (!code && s->held.from)
        code = mad_metric_measure(&s->held, noisy, &s->constraint.distance, NULL);
    PetscCall(monitor_load(monitor, &saved, NULL, NULL));
    *steps_before = (int)fmax(0, json_number_at(saved, "steps"));
    if (!saved)
        PetscCall(VecCopy(noisy, image));
    PetscCall(VecDestroy(&noisy));
    return code;
}

PetscErrorCode distortion_along(const model *m, Vec reference, Vec direction, double psnr, Vec image)
{
    return VecWAXPY(image, rmse_of(psnr) * sqrt((double)layout_global_size(&m->image)), direction, reference);
}

PetscErrorCode distortion_describe(model *m, PetscBool euclidean, Vec reference, Vec image, json_t *row)
{
    double distance, linear, error, lowest, highest;
    mad_metric metric;
    PetscCall(mad_metric_create(&m->image, m, euclidean, PETSC_TRUE, reference, &metric));
    PetscCall(mad_metric_measure(&metric, image, &linear, NULL));
    PetscCall(distance_to(metric.from, image, &distance, NULL, NULL));
    PetscCall(VecWAXPY(metric.work, -1, reference, image));
    PetscCall(vector_rms(metric.work, &error));
    PetscCall(VecMin(image, NULL, &lowest));
    PetscCall(VecMax(image, NULL, &highest));
    NUMBERS(row, {"distance", distance}, {"linear_distance", linear}, {"rmse", error}, {"lowest", lowest},
            {"highest", highest});
    return mad_metric_destroy(&metric);
}

enum { PSNR, METHOD, POOLING, TOLERANCE, MAX_STEPS, SEED, OPTIONS };

static PetscErrorCode search(mad_search *s, const call_value *value, const iteration_monitor *monitor,
                             Vec image, json_t *row)
{
    const descent problem = {.task = EXTREME_NAMES[s->which],
                             .shape = s->shape,
                             .monitor = monitor,
                             .max_steps = (int)value[MAX_STEPS].number,
                             .round_steps = ROUND_STEPS,
                             .first_change = 0.1 * rmse_of(value[PSNR].number),
                             .tolerance = value[TOLERANCE].number,

                             .context = s,
                             .prepare = prepare,
                             .evaluate = evaluate,
                             .project = project,
                             .review = review,
                             .shown = s->which == STRIATE_MOST_VISIBLE ? largest_distance : exp};
    striate_outcome outcome;
    PetscBool reached;
    int steps_before = 0;
    double held;
    PetscCall(find_start(s, value[PSNR].number, (random_source){(uint64_t)value[SEED].number, 0}, monitor,
                         image, &steps_before));
    CHECK_INPUT(s->constraint.distance > 0,
                "the model whose distance is held does not see noise on this image");
    PetscCall(descent_run(&problem, steps_before, image, &outcome));
    json_object_set_new(row, "outcome", json_string(outcome_name(outcome.reason)));
    NUMBERS(row, {"steps", outcome.steps}, {"residual", outcome.residual});
    if (!s->held.from || outcome.reason == STRIATE_INTERRUPTED)
        return PETSC_SUCCESS;
    PetscCall(constraint_project(&s->constraint, 1e-8, image, s->work, &reached));
    if (!reached)
        PetscCall(VecCopy(s->work, image));
    PetscCall(mad_metric_measure(&s->held, image, &held, NULL));
    NUMBERS(row, {"held_distance", held});
    return PETSC_SUCCESS;
}

static PetscErrorCode check_held(const model *m, const model *held, Vec reference)
{
    int likeness;
    PetscCall(model_check_ready(held));
    PetscCallMPI(MPI_Comm_compare(m->comm, held->comm, &likeness));
    CHECK_INPUT(likeness == MPI_CONGRUENT, "the two models must be two objects on the same ranks");
    const layout_group *own = &m->image.group[0], *other = &held->image.group[0];
    CHECK_INPUT(m->image.channels == held->image.channels && own->rows == other->rows &&
                    own->columns == other->columns,
                "the two models are set up for different images");
    PetscCall(pooling_check(held, held->layer));
    PetscCall(linearization_check(held, held->layer));
    return model_accept(held, "the reference", reference);
}

PetscErrorCode striate_mad_against(striate_model *m, striate_model *held, Vec reference,
                                   striate_extreme which, const striate_options *options, Vec image,
                                   striate_table **report)
{
    static const call_option table[] = {{"psnr", CALL_NUMBER, 30, 0, 200, NULL},
                                        {"method", CALL_WORD, 0, 0, 0, "iterative|linear"},
                                        {"pooling", CALL_WORD, 0, 0, 0, "model|euclidean"},
                                        {"tolerance", CALL_NUMBER, 1e-3, 1e-13, 1, NULL},
                                        {"max_steps", CALL_WHOLE, 3000, 1, 2e9, NULL},
                                        SEED_OPTION,
                                        {0}};
    call_value value[OPTIONS];
    PetscLogEvent event;
    PetscCall(call_options_read(options, "striate_mad", table, value));
    PetscCall(model_check_image(m, "the reference", reference));
    PetscCall(model_check_vector(&m->image, "the image", image));
    PetscCall(linearization_check(m, m->layer));
    if (held)
        PetscCall(check_held(m, held, reference));
    CHECK_INPUT(image != reference, "the image and the reference must be two vectors");
    CHECK_INPUT(which == STRIATE_MOST_VISIBLE || which == STRIATE_LEAST_VISIBLE,
                "%s is neither STRIATE_MOST_VISIBLE nor STRIATE_LEAST_VISIBLE", ARGUMENT("which"));

    const PetscBool euclidean = (PetscBool)(value[POOLING].number == 1),
                    linear = (PetscBool)(value[METHOD].number == 1);
    mad_search s = {.shape = &m->image, .which = which};
    PetscCall(layout_vector(s.shape, &s.work));
    PetscCall(mad_metric_create(s.shape, m, euclidean, linear, reference, &s.tested));
    PetscCall(mad_metric_create(s.shape, held, euclidean, PETSC_FALSE, reference, &s.held));
    json_t *row = json_pack("{ss}", "end", EXTREME_NAMES[which]);
    PetscCall(event_begin("MAD", &event));
    PetscErrorCode code = search(&s, value, call_options_monitor(options), image, row);
    PetscCall(event_end(event));
    PetscCall(mad_metric_destroy(&s.tested));
    PetscCall(mad_metric_destroy(&s.held));
    PetscCall(VecDestroy(&s.work));
    if (!code && report)
        code = distortion_describe(m, euclidean, reference, image, row);
    if (!code && report)
        return result_table_create(row, report);
    json_decref(row);
    return code;
}

PetscErrorCode striate_mad(striate_model *m, Vec reference, striate_extreme which,
                           const striate_options *options, Vec image, striate_table **report)
{
    return striate_mad_against(m, NULL, reference, which, options, image, report);
}

double mad_bytes(const model *m)
{
    return mad_metric_bytes(m) + 16 * layout_most(&m->image) + descent_bytes(&m->image) +
           whitener_bytes(&m->image);
}
