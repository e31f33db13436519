#include "analysis/geometry/mad.h"

#include "analysis/quality/distance.h"
#include "base/call_options.h"
#include "base/events.h"
#include "base/result_table.h"
#include "partition/random.h"

enum { MAD_MEMORY = 8 };

/* With the image, all that a search needs in order to go on. */
typedef struct {
    int steps;
    double length;             /* of the next step, over the gradient */
    double recent[MAD_MEMORY]; /* distances, the latest first */
} mad_state;

typedef struct {
    linearization *linearization;
    Vec reference, image;
    double rmse, tolerance;
    int max_steps;
    PetscBool most;
    PetscBool linear; /* the distance is that of the local metric (Martinez-Garcia et al., Eq. 25) */
    random_source draws;
    const iteration_monitor *monitor;

    mad_state state;
    double residual; /* the share of the gradient that the constraints leave free */
    PetscBool ended;
    striate_reason reason;
    striate_reference *distance;
    Vec gradient, trial, trial_gradient, work;
} mad_search;

static double rmse_of(double psnr)
{
    return pow(10, -psnr / 20);
}

static void end_with(mad_search *s, striate_reason reason)
{
    s->ended = PETSC_TRUE;
    s->reason = reason;
}

/* The displayable range is 0 to 1, or as far as the reference itself goes beyond. */
static double limited(double reference, double change)
{
    return PetscClipInterval(change, PetscMin(0, -reference), PetscMax(0, 1 - reference));
}

static double squared_radius(const mad_search *s)
{
    return s->rmse * s->rmse * (double)layout_global_size(&s->linearization->model->image);
}

/* The nearest image on the sphere and in the range is reference + limited(t change), for one t. The squared
 * error is concave and piecewise linear in t^2, so Newton's method from below finds t exactly. */
static PetscErrorCode project(const mad_search *s, Vec image, PetscBool *reached)
{
    const layout *shape = &s->linearization->model->image;
    const ptrdiff_t n = layout_size(shape);
    const double wanted = squared_radius(s);
    double t = 0;
    vector_pair p;
    PetscCall(vector_pair_open(s->reference, image, &p));
    *reached = PETSC_FALSE;
    for (int round = 0; round < 200 && !*reached; round++) {
        double sums[2] = {0, 0}; /* over the free values, without t; over those at a limit */
        for (ptrdiff_t i = 0; i < n; i++) {
            const double change = p.out[i] - p.in[i], held = limited(p.in[i], t * change);
            if (held == t * change)
                sums[0] += change * change;
            sums[1] += held == t * change ? 0 : held * held;
        }
        PetscCall(comm_sum(shape->comm, sums, 2));
        *reached = (PetscBool)(fabs(t * t * sums[0] + sums[1] - wanted) <= 1e-11 * wanted);
        if (!(sums[0] > 0))
            break;
        t = sqrt(fmax(0, wanted - sums[1]) / sums[0]);
    }
    for (ptrdiff_t i = 0; i < n; i++)
        p.out[i] =
            PetscClipInterval(p.in[i] + t * (p.out[i] - p.in[i]), PetscMin(0, p.in[i]), PetscMax(1, p.in[i]));
    return vector_pair_close(&p);
}

/* From the reference, the farther limit of every value. */
static PetscErrorCode farthest(const mad_search *s, Vec image)
{
    vector_pair p;
    PetscCall(vector_pair_open(s->reference, image, &p));
    for (ptrdiff_t i = 0; i < layout_size(&s->linearization->model->image); i++) {
        if (p.in[i] < 0.5)
            p.out[i] = 1 - p.in[i];
        else
            p.out[i] = -p.in[i];
    }
    return vector_pair_close(&p);
}

static PetscErrorCode mad_open(mad_search *s)
{
    model *m = s->linearization->model;
    double reach;
    PetscCall(LAYOUT_VECTORS(&m->image, &s->gradient, &s->trial, &s->trial_gradient, &s->work));
    PetscCall(reference_from_response(m, EUCLIDEAN_POOLING, s->linearization->response, &s->distance));
    PetscCall(farthest(s, s->work));
    PetscCall(VecNorm(s->work, NORM_2, &reach));
    reach /= sqrt((double)layout_global_size(&m->image));
    CHECK_INPUT(s->rmse < reach, "no displayable image is %.3g dB from this one; %s must be above %.3g",
                -20 * log10(s->rmse), ARGUMENT("psnr"), -20 * log10(reach));
    return PETSC_SUCCESS;
}

static PetscErrorCode mad_close(mad_search *s)
{
    PetscCall(striate_reference_destroy(&s->distance));
    return VECTORS_DESTROY(&s->gradient, &s->trial, &s->trial_gradient, &s->work);
}

/* The gradient points the way that the search wants to go. */
static PetscErrorCode evaluate(mad_search *s, Vec image, double *distance, Vec gradient)
{
    const linearization *t = s->linearization;
    const double sign = s->most ? 1 : -1;
    if (!s->linear) {
        PetscCall(distance_to(s->distance, image, distance, NULL, gradient));
        return VecScale(gradient, sign);
    }
    PetscCall(VecWAXPY(s->work, -1, s->reference, image));
    PetscCall(MatMult(t->jacobian, s->work, s->distance->change));
    PetscCall(distance_of_change(t->model, s->distance->change, distance));
    PetscCall(MatMultTranspose(t->jacobian, s->distance->change, gradient));
    return VecScale(gradient,
                    *distance > 0 ? sign / (*distance * (double)t->model->image.global_channel_size) : 0);
}

/* Takes from the gradient its part across the sphere, and measures what the limits leave of the rest. */
static PetscErrorCode constrain(const mad_search *s, Vec image, Vec gradient, double *residual)
{
    const layout *shape = &s->linearization->model->image;
    const double *reference;
    double sums[3] = {0, 0, 0}, left = 0;
    vector_pair p;
    PetscCall(VecGetArrayRead(s->reference, &reference));
    PetscCall(vector_pair_open(image, gradient, &p));
    for (ptrdiff_t i = 0; i < layout_size(shape); i++) {
        double change = 0;
        if (p.in[i] > 0 && p.in[i] < 1)
            change = p.in[i] - reference[i];
        sums[0] += change * p.out[i];
        sums[1] += change * change;
        sums[2] += p.out[i] * p.out[i];
    }
    PetscCall(comm_sum(shape->comm, sums, 3));
    const double across = sums[1] > 0 ? sums[0] / sums[1] : 0;
    for (ptrdiff_t i = 0; i < layout_size(shape); i++) {
        const double g = p.out[i] -= across * (p.in[i] - reference[i]);
        left += (p.in[i] <= 0 && g < 0) || (p.in[i] >= 1 && g > 0) ? 0 : g * g;
    }
    PetscCall(comm_sum(shape->comm, &left, 1));
    if (sums[2] > 0)
        *residual = sqrt(left / sums[2]);
    else
        *residual = 0;
    PetscCall(vector_pair_close(&p));
    return VecRestoreArrayRead(s->reference, &reference);
}

/* Noise in the response, taken back by the transpose or by the inverse, already leans the right way. Where it
 * cannot reach the sphere within the range, it is bent toward the farther limits. */
static PetscErrorCode draw_start(mad_search *s, random_source draws)
{
    const linearization *t = s->linearization;
    PetscBool reached = PETSC_FALSE;
    double size;
    PetscCall(random_fill_normal(draws, model_response_shape(t->model), s->distance->change));
    if (s->most) {
        PetscCall(MatMultTranspose(t->jacobian, s->distance->change, s->trial));
    } else {
        PetscCall(linearization_prepare_solves(s->linearization));
        PetscCall(linearization_approximate_inverse(t, s->distance->change, s->trial));
    }
    PetscCall(VecNorm(s->trial, NORM_2, &size));
    if (!(size > 0 && isfinite(size)))
        PetscCall(random_fill_normal(draws, &t->model->image, s->trial));
    PetscCall(VecNormalize(s->trial, NULL));
    PetscCall(farthest(s, s->work));
    PetscCall(VecNormalize(s->work, NULL));
    for (int round = 0; !reached && round < 40; round++) {
        PetscCall(VecWAXPY(s->image, 1, s->trial, s->reference));
        PetscCall(project(s, s->image, &reached));
        PetscCall(VecAXPBY(s->trial, 0.5, 0.5, s->work));
    }
    return PETSC_SUCCESS;
}

static json_t *state_to_json(const mad_state *state)
{
    json_t *recent = json_array();
    for (int k = 0; k < MAD_MEMORY; k++)
        json_array_append_new(recent, json_finite(state->recent[k]));
    return NUMBERS(json_pack("{so}", "recent", recent), {"steps", state->steps}, {"length", state->length});
}

static mad_state state_from_json(const json_t *saved)
{
    mad_state state = {.steps = (int)json_number_at(saved, "steps"),
                       .length = json_number_at(saved, "length")};
    for (int k = 0; k < MAD_MEMORY; k++)
        state.recent[k] = json_number_value(json_array_get(json_object_get(saved, "recent"), k));
    return state;
}

/* Starts from noise, or goes on from the image and the state that the monitor has. */
static PetscErrorCode mad_begin(mad_search *s)
{
    mad_state *p = &s->state;
    const json_t *saved;
    double size;
    PetscCall(monitor_load(s->monitor, &saved, NULL, NULL));
    if (saved)
        *p = state_from_json(saved);
    else
        PetscCall(draw_start(s, s->draws));
    PetscCall(evaluate(s, s->image, &p->recent[0], s->gradient));
    PetscCall(constrain(s, s->image, s->gradient, &s->residual));
    if (s->residual <= s->tolerance)
        end_with(s, STRIATE_CONVERGED);
    if (saved)
        return PETSC_SUCCESS;

    PetscCall(VecNorm(s->gradient, NORM_2, &size));
    p->length = 0.01 * sqrt(squared_radius(s)) / fmax(size, 1e-100);
    for (int k = 1; k < MAD_MEMORY; k++)
        p->recent[k] = p->recent[0];
    return PETSC_SUCCESS;
}

/* A step has to beat only the worst of the recent distances, which lets the long steps through. */
static PetscErrorCode search_line(mad_search *s, double *distance, PetscBool *found)
{
    mad_state *p = &s->state;
    const double sign = s->most ? 1 : -1;
    double worst = INFINITY;
    for (int k = 0; k < MAD_MEMORY; k++)
        worst = fmin(worst, sign * p->recent[k]);
    *found = PETSC_FALSE;
    for (int tries = 0; tries < 20 && !*found; tries++) {
        if (tries)
            p->length *= 0.25;
        PetscCall(VecWAXPY(s->trial, p->length, s->gradient, s->image));
        PetscCall(project(s, s->trial, found));
        if (!*found)
            continue;
        PetscCall(evaluate(s, s->trial, distance, s->trial_gradient));
        *found = (PetscBool)(sign * *distance > worst + 1e-9 * fabs(worst));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode mad_step(mad_search *s)
{
    mad_state *p = &s->state;
    double distance = 0, moved, curvature, turned;
    PetscBool found;
    PetscCall(search_line(s, &distance, &found));
    if (!found) {
        end_with(s, STRIATE_STALLED);
        return PETSC_SUCCESS;
    }
    PetscCall(constrain(s, s->trial, s->trial_gradient, &s->residual));
    PetscCall(VecAXPY(s->image, -1, s->trial));
    PetscCall(VecAXPY(s->gradient, -1, s->trial_gradient));
    PetscCall(VecDot(s->image, s->image, &moved));
    PetscCall(VecDot(s->gradient, s->gradient, &turned));
    PetscCall(VecDot(s->image, s->gradient, &curvature));
    PetscCall(VecCopy(s->trial, s->image));
    PetscCall(VecCopy(s->trial_gradient, s->gradient));

    /* Barzilai and Borwein's two lengths take turns, wherever the distance curves the right way. */
    if (curvature >= 0)
        p->length *= 2;
    else if (p->steps % 2)
        p->length = -curvature / turned;
    else
        p->length = -moved / curvature;
    memmove(p->recent + 1, p->recent, (MAD_MEMORY - 1) * sizeof *p->recent);
    p->recent[0] = distance;
    p->steps++;
    if (s->residual <= s->tolerance)
        end_with(s, STRIATE_CONVERGED);
    else if (p->steps >= s->max_steps)
        end_with(s, STRIATE_STEP_LIMIT);
    return PETSC_SUCCESS;
}

static PetscErrorCode report_step(mad_search *s)
{
    const striate_progress progress = {.task = EXTREME_NAMES[!s->most],
                                       .step = s->state.steps,
                                       .residual = s->residual,
                                       .value = s->state.recent[0]};
    unsigned actions;
    PetscCall(monitor_step(s->monitor, s->linearization->model->comm, progress, &actions));
    if (s->ended)
        return PETSC_SUCCESS;
    if (actions & MONITOR_SAVE)
        PetscCall(monitor_save(s->monitor, state_to_json(&s->state), NULL, NULL));
    if (actions & MONITOR_STOP)
        end_with(s, STRIATE_INTERRUPTED);
    return PETSC_SUCCESS;
}

static PetscErrorCode search(mad_search *s)
{
    PetscCall(mad_open(s));
    PetscCall(mad_begin(s));
    if (s->state.steps == 0)
        PetscCall(report_step(s));
    while (!s->ended) {
        PetscCall(mad_step(s));
        if (s->reason != STRIATE_STALLED)
            PetscCall(report_step(s));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode distortion_along(const model *m, Vec reference, Vec direction, double psnr, Vec image)
{
    return VecWAXPY(image, rmse_of(psnr) * sqrt((double)layout_global_size(&m->image)), direction, reference);
}

PetscErrorCode distortion_describe(const linearization *at, Vec reference, Vec image, json_t *row)
{
    striate_reference *from;
    double distance, linear, error, lowest, highest;
    PetscCall(reference_from_response(at->model, EUCLIDEAN_POOLING, at->response, &from));
    PetscCall(distance_to(from, image, &distance, NULL, NULL));
    PetscCall(VecWAXPY(at->work, -1, reference, image));
    PetscCall(VecNorm(at->work, NORM_2, &error));
    PetscCall(MatMult(at->jacobian, at->work, from->change));
    PetscCall(distance_of_change(at->model, from->change, &linear));
    PetscCall(VecMin(image, NULL, &lowest));
    PetscCall(VecMax(image, NULL, &highest));
    NUMBERS(row, {"distance", distance}, {"linear_distance", linear},
            {"rmse", error / sqrt((double)layout_global_size(&at->model->image))}, {"lowest", lowest},
            {"highest", highest});
    return striate_reference_destroy(&from);
}

static PetscErrorCode make_report(const mad_search *s, striate_table **report)
{
    json_t *row = json_pack("{ss ss}", "end", EXTREME_NAMES[!s->most], "outcome", outcome_name(s->reason));
    NUMBERS(row, {"steps", s->state.steps}, {"residual", s->residual});
    PetscCall(distortion_describe(s->linearization, s->reference, s->image, row));
    return result_table_create(row, report);
}

PetscErrorCode striate_mad(striate_model *m, Vec reference, striate_extreme which,
                           const striate_options *options, Vec image, striate_table **report)
{
    enum { PSNR, METHOD, TOLERANCE, MAX_STEPS, SEED, OPTIONS };
    static const call_option table[] = {{"psnr", CALL_NUMBER, 30, 0, 200, NULL},
                                        {"method", CALL_WORD, 0, 0, 0, "iterative|linear"},
                                        {"tolerance", CALL_NUMBER, 1e-3, 1e-13, 1, NULL},
                                        {"max_steps", CALL_WHOLE, 300, 1, 2e9, NULL},
                                        SEED_OPTION,
                                        {0}};
    call_value value[OPTIONS];
    linearization at;
    PetscLogEvent event;
    PetscCall(call_options_read(options, __func__, table, value));
    PetscCall(model_check_image(m, "the reference", reference));
    PetscCall(model_check_vector(&m->image, "the image", image));
    CHECK_INPUT(image != reference, "the image and the reference must be two vectors");
    CHECK_INPUT(which == STRIATE_MOST_VISIBLE || which == STRIATE_LEAST_VISIBLE,
                "%s is neither STRIATE_MOST_VISIBLE nor STRIATE_LEAST_VISIBLE", ARGUMENT("which"));

    mad_search s = {.linearization = &at,
                    .reference = reference,
                    .image = image,
                    .rmse = rmse_of(value[PSNR].number),
                    .tolerance = value[TOLERANCE].number,
                    .max_steps = (int)value[MAX_STEPS].number,
                    .most = (PetscBool)(which == STRIATE_MOST_VISIBLE),
                    .linear = (PetscBool)(value[METHOD].number == 1),
                    .draws = {(uint64_t)value[SEED].number, 0},
                    .monitor = call_options_monitor(options)};
    PetscCall(linearization_create(m, reference, &at));
    PetscCall(event_begin("MAD", &event));
    PetscErrorCode code = search(&s);
    PetscCall(event_end(event));
    PetscCall(mad_close(&s));
    if (!code && report)
        code = make_report(&s, report);
    PetscCall(linearization_destroy(&at));
    return code;
}
