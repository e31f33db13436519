#include "analysis/descent/descent.h"

#include "partition/memory.h"

enum { MAX_TRIALS = 12, RESCALING = 4 };

/* With the saved images, all that a search needs in order to go on. */
typedef struct {
    int steps, round_began;
    int pairs;           /* that were ever added since the history was last dropped */
    double value_before; /* at the round's beginning */
    double residual;     /* of the last whole round */
    double scale;        /* of the preconditioner; 0 while that is unknown */
} descent_state;

typedef struct {
    const descent *problem;
    descent_state state;

    /* The saved images lie in one array, as the channels of one image. */
    layout saved_shape;
    double *saved_values;
    Vec saved[DESCENT_SAVED_IMAGES];
    Vec image, anchor; /* the latter is the image at the round's beginning */
    Vec *step, *turn;  /* changes of the image and of the gradient, in a ring */
    double curvature[DESCENT_PAIRS];

    Vec gradient, direction, trial, trial_gradient;
    Mat preconditioner;
    double value;
    PetscBool ended;
    striate_reason reason;
} search;

static void end_with(search *s, striate_reason reason)
{
    s->ended = PETSC_TRUE;
    s->reason = reason;
}

static PetscErrorCode open_search(search *s)
{
    const layout *shape = s->problem->shape;
    const PetscInt own = (PetscInt)layout_size(shape), all = (PetscInt)layout_global_size(shape);
    s->saved_shape = *shape;
    s->saved_shape.channels *= DESCENT_SAVED_IMAGES;
    PetscCall(memory_allocate(layout_size(&s->saved_shape) * sizeof(double), &s->saved_values));
    for (ptrdiff_t k = 0; k < DESCENT_SAVED_IMAGES; k++)
        PetscCall(VecCreateMPIWithArray(shape->comm, 1, own, all, s->saved_values + k * own, &s->saved[k]));
    s->image = s->saved[0];
    s->anchor = s->saved[1];
    s->step = s->saved + 2;
    s->turn = s->step + DESCENT_PAIRS;
    return LAYOUT_VECTORS(shape, &s->gradient, &s->direction, &s->trial, &s->trial_gradient);
}

static PetscErrorCode close_search(search *s)
{
    for (int k = 0; k < DESCENT_SAVED_IMAGES; k++)
        PetscCall(VecDestroy(&s->saved[k]));
    memory_release(s->saved_values);
    PetscCall(MatDestroy(&s->preconditioner));
    return VECTORS_DESTROY(&s->gradient, &s->direction, &s->trial, &s->trial_gradient);
}

static PetscErrorCode prepare_round(search *s)
{
    const descent *p = s->problem;
    PetscCall(MatDestroy(&s->preconditioner));
    PetscCall(p->prepare(p->context, s->anchor, &s->preconditioner));
    return p->evaluate(p->context, s->image, &s->value, s->gradient);
}

static PetscErrorCode begin_round(search *s)
{
    PetscCall(VecCopy(s->image, s->anchor));
    PetscCall(prepare_round(s));
    s->state.round_began = s->state.steps;
    s->state.value_before = s->value;
    return PETSC_SUCCESS;
}

static PetscErrorCode end_round(search *s)
{
    const descent *p = s->problem;
    descent_round round = {.image = s->image, .value_before = s->state.value_before, .value = s->value};
    PetscCall(VecWAXPY(s->trial, -1, s->anchor, s->image));
    PetscCall(vector_rms(s->trial, &round.change));
    PetscCall(vector_rms(s->image, &round.size));
    PetscCall(p->review(p->context, round, &s->state.residual));
    if (s->state.residual <= p->tolerance)
        end_with(s, STRIATE_CONVERGED);
    else if (p->least_gain > 0 && round.value > (1 - p->least_gain) * round.value_before)
        end_with(s, STRIATE_STALLED);
    return PETSC_SUCCESS;
}

/* Values that a limit holds back take no part in a step. */
static PetscErrorCode leave_out_held(const search *s, Vec values)
{
    vector_pair pair;
    if (!s->problem->project)
        return PETSC_SUCCESS;
    PetscCall(vector_pair_open(s->gradient, values, &pair));
    for (ptrdiff_t i = 0; i < layout_size(s->problem->shape); i++)
        pair.out[i] = pair.in[i] == 0 ? 0 : pair.out[i];
    return vector_pair_close(&pair);
}

static PetscErrorCode precondition(const search *s, Vec in, Vec out)
{
    PetscCall(leave_out_held(s, in));
    if (s->preconditioner)
        return MatMult(s->preconditioner, in, out);
    return VecCopy(in, out);
}

/* Nocedal's two loops. */
static PetscErrorCode find_direction(search *s)
{
    descent_state *state = &s->state;
    const int oldest = PetscMax(0, state->pairs - DESCENT_PAIRS);
    double weight[DESCENT_PAIRS], product;
    PetscCall(VecAXPBY(s->trial, -1, 0, s->gradient));
    for (int n = state->pairs - 1; n >= oldest; n--) {
        const int k = n % DESCENT_PAIRS;
        PetscCall(VecDot(s->step[k], s->trial, &product));
        weight[k] = product / s->curvature[k];
        PetscCall(VecAXPY(s->trial, -weight[k], s->turn[k]));
    }
    PetscCall(precondition(s, s->trial, s->direction));
    if (state->scale == 0) {
        double size;
        PetscCall(vector_rms(s->direction, &size));
        state->scale = size > 0 ? s->problem->first_change / size : 1;
    }
    PetscCall(VecScale(s->direction, state->scale));
    for (int n = oldest; n < state->pairs; n++) {
        const int k = n % DESCENT_PAIRS;
        PetscCall(VecDot(s->turn[k], s->direction, &product));
        PetscCall(VecAXPY(s->direction, weight[k] - product / s->curvature[k], s->step[k]));
    }
    return leave_out_held(s, s->direction);
}

/* Backtracks to the least of a parabola, until the value falls. */
static PetscErrorCode search_line(search *s, double *value, PetscBool *found)
{
    const descent *p = s->problem;
    double slope, length = 1;
    PetscCall(VecDot(s->gradient, s->direction, &slope));
    if (p->longest_change > 0) {
        double change;
        PetscCall(vector_rms(s->direction, &change));
        length = fmin(1, p->longest_change / change);
    }
    *found = PETSC_FALSE;
    for (int trials = 0; trials < MAX_TRIALS && !*found && slope < 0; trials++) {
        PetscBool reached = PETSC_TRUE;
        double share = 0.1;
        PetscCall(VecWAXPY(s->trial, length, s->direction, s->image));
        if (p->project)
            PetscCall(p->project(p->context, s->trial, &reached));
        if (reached) {
            PetscCall(p->evaluate(p->context, s->trial, value, s->trial_gradient));
            *found = (PetscBool)(*value < s->value + 1e-4 * length * slope);
            share = -slope * length / (2 * (*value - s->value - slope * length));
        }
        length *= fmin(0.5, fmax(0.1, share));
    }
    return PETSC_SUCCESS;
}

/* Adds the step to the history. Where the function curves the wrong way, the next step is longer instead. The
 * preconditioner's scale takes a product with it, and is therefore renewed only now and then. */
static PetscErrorCode accept_trial(search *s, double value)
{
    descent_state *state = &s->state;
    const int k = state->pairs % DESCENT_PAIRS;
    double curvature, turned;
    PetscCall(VecAYPX(s->image, -1, s->trial));
    PetscCall(VecAYPX(s->gradient, -1, s->trial_gradient));
    PetscCall(VecDot(s->image, s->gradient, &curvature));
    if (curvature > 0) {
        PetscCall(VecCopy(s->image, s->step[k]));
        PetscCall(VecCopy(s->gradient, s->turn[k]));
        s->curvature[k] = curvature;
        state->pairs++;
    } else {
        state->scale *= 2;
    }
    PetscCall(VecCopy(s->trial, s->image));
    PetscCall(VecCopy(s->trial_gradient, s->gradient));
    s->value = value;
    if (curvature > 0 && (state->pairs < RESCALING || state->steps % RESCALING == 0)) {
        PetscCall(VecCopy(s->turn[k], s->trial));
        PetscCall(precondition(s, s->trial, s->direction));
        PetscCall(VecDot(s->trial, s->direction, &turned));
        if (turned > 0)
            state->scale = curvature / turned;
    }
    return PETSC_SUCCESS;
}

/* A step that fails is tried again without the history. */
static PetscErrorCode take_step(search *s, PetscBool *found)
{
    double value = 0;
    PetscCall(find_direction(s));
    PetscCall(search_line(s, &value, found));
    if (!*found && s->state.pairs > 0) {
        s->state.pairs = 0;
        PetscCall(find_direction(s));
        PetscCall(search_line(s, &value, found));
    }
    if (!*found)
        return PETSC_SUCCESS;
    s->state.steps++;
    return accept_trial(s, value);
}

static json_t *state_to_json(const descent_state *state)
{
    return json_pack("{so}", "descent",
                     NUMBERS(NULL, {"steps", state->steps}, {"round_began", state->round_began},
                             {"pairs", state->pairs}, {"value_before", state->value_before},
                             {"residual", state->residual}, {"scale", state->scale}));
}

static descent_state state_from_json(const json_t *saved)
{
    return (descent_state){.steps = (int)json_number_at(saved, "steps"),
                           .round_began = (int)json_number_at(saved, "round_began"),
                           .pairs = (int)json_number_at(saved, "pairs"),
                           .value_before = json_number_at(saved, "value_before"),
                           .residual = json_number_at(saved, "residual"),
                           .scale = json_number_at(saved, "scale")};
}

static PetscErrorCode report_step(search *s)
{
    const descent *p = s->problem;
    const striate_progress progress = {.task = p->task,
                                       .step = s->state.steps,
                                       .residual = s->state.residual,
                                       .value = p->shown ? p->shown(s->value) : s->value};
    unsigned actions;
    PetscCall(monitor_step(p->monitor, p->shape->comm, progress, &actions));
    if (s->ended)
        return PETSC_SUCCESS;
    if (actions & MONITOR_SAVE)
        PetscCall(monitor_save(p->monitor, state_to_json(&s->state), &s->saved_shape, s->saved_values));
    if (actions & MONITOR_STOP)
        end_with(s, STRIATE_INTERRUPTED);
    return PETSC_SUCCESS;
}

static PetscErrorCode resume(search *s)
{
    const json_t *saved;
    PetscCall(monitor_load(s->problem->monitor, &saved, &s->saved_shape, s->saved_values));
    s->state = state_from_json(json_object_get(saved, "descent"));
    for (int k = 0; k < PetscMin(s->state.pairs, DESCENT_PAIRS); k++)
        PetscCall(VecDot(s->step[k], s->turn[k], &s->curvature[k]));
    return prepare_round(s);
}

/* A round also ends when no step gains. If that was its first, so does the search. */
static PetscErrorCode advance(search *s)
{
    const descent *p = s->problem;
    PetscBool found;
    if (s->state.steps - s->state.round_began >= p->round_steps)
        PetscCall(begin_round(s));
    PetscCall(take_step(s, &found));
    if (!found || s->state.steps - s->state.round_began >= p->round_steps)
        PetscCall(end_round(s));
    if (!s->ended && !found && s->state.steps == s->state.round_began)
        end_with(s, STRIATE_STALLED);
    if (!s->ended && s->state.steps >= p->max_steps)
        end_with(s, STRIATE_STEP_LIMIT);
    if (found)
        return report_step(s);
    return s->ended ? PETSC_SUCCESS : begin_round(s);
}

static PetscErrorCode run(search *s, Vec start)
{
    const json_t *saved = NULL;
    PetscCall(monitor_load(s->problem->monitor, &saved, NULL, NULL));
    if (json_object_get(saved, "descent")) {
        PetscCall(resume(s));
    } else {
        PetscCall(VecCopy(start, s->image));
        PetscCall(begin_round(s));
        PetscCall(report_step(s));
    }
    if (!isfinite(s->value))
        end_with(s, STRIATE_DIVERGED);
    while (!s->ended)
        PetscCall(advance(s));
    return PETSC_SUCCESS;
}

PetscErrorCode descent_run(const descent *problem, int steps_before, Vec image, striate_outcome *outcome)
{
    search s = {.problem = problem, .state = {.steps = steps_before, .residual = NAN}};
    PetscCall(open_search(&s));
    const PetscErrorCode code = run(&s, image);
    PetscCall(VecCopy(s.image, image));
    *outcome = (striate_outcome){s.reason, s.state.steps, s.state.residual};
    PetscCall(close_search(&s));
    return code;
}

double descent_bytes(const layout *shape)
{
    return 8.0 * (DESCENT_SAVED_IMAGES + 4) * layout_most(shape);
}
