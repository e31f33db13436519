#include "analysis/geometry/eigendistortion.h"

#include "analysis/geometry/davidson.h"
#include "base/call_options.h"
#include "base/events.h"
#include "base/result_table.h"
#include "partition/random.h"

#include <slepceps.h>

const char *const EXTREME_NAMES[2] = {"most", "least"};

/* The first pair is the most extreme. */
typedef struct {
    PetscBool smallest;
    int count;
    const Vec *vector;
    double value[MAX_EIGENPAIRS];
    /* Both come from the vector that is returned. Rounding keeps norm(M v - value v) / value above 1e-16
     * times the metric's condition number, so for the smallest the residual is that of the inverse:
     * norm(value M^-1 v - v). Either bounds the relative error of the value. */
    double residual[MAX_EIGENPAIRS], metric_residual[MAX_EIGENPAIRS];
    int steps;
    striate_reason reason;
} eigenpairs;

typedef struct {
    linearization *linearization;
    double tolerance;
    int max_steps;
    random_source draws;
    const iteration_monitor *monitor;
    eigenpairs *pairs;
    Vec work, other, change;
} search;

static PetscErrorCode check_request(const model *m, striate_extreme which, int count)
{
    const ptrdiff_t size = layout_global_size(&m->image);
    CHECK_INPUT(which == STRIATE_MOST_VISIBLE || which == STRIATE_LEAST_VISIBLE,
                "%s is neither STRIATE_MOST_VISIBLE nor STRIATE_LEAST_VISIBLE", ARGUMENT("which"));
    CHECK_INPUT(count >= 1 && count <= MAX_EIGENPAIRS, "%s is %d; give 1 to %d", ARGUMENT("count"), count,
                MAX_EIGENPAIRS);
    PetscCall(linearization_check(m, m->layer));
    CHECK_INPUT(which == STRIATE_MOST_VISIBLE || !model_why_not_invertible(m),
                "the metric of the model %s is singular, so no one distortion is the least visible: %s",
                m->preset->name, model_why_not_invertible(m));
    CHECK_INPUT(davidson_room(count) <= size,
                "an image of %td values has room for at most %td eigenpairs at each end", size, size / 3 - 3);
    return PETSC_SUCCESS;
}

PetscErrorCode eigendistortion_bytes(const model *m, int count, double *bytes)
{
    PetscCall(check_request(m, STRIATE_LEAST_VISIBLE, count));
    *bytes = 8.0 * (3 * davidson_room(count) + 3 * count + 4) * layout_most(&m->image);
    return PETSC_SUCCESS;
}

static PetscErrorCode measure_on_metric(const search *s, int k)
{
    const linearization *t = s->linearization;
    eigenpairs *pairs = s->pairs;
    double size;
    PetscCall(VecNormalize(pairs->vector[k], NULL));
    PetscCall(MatMult(t->jacobian, pairs->vector[k], s->change));
    PetscCall(VecDot(s->change, s->change, &pairs->value[k]));
    PetscCall(MatMultTranspose(t->jacobian, s->change, s->work));
    PetscCall(VecAXPY(s->work, -pairs->value[k], pairs->vector[k]));
    PetscCall(VecNorm(s->work, NORM_2, &size));
    pairs->residual[k] = pairs->metric_residual[k] = size == 0 ? 0 : size / pairs->value[k];
    return PETSC_SUCCESS;
}

/* The inverse magnifies the pairs before k, so they are kept out. */
static PetscErrorCode deflate(const eigenpairs *pairs, int k, Vec v)
{
    for (int j = 0; j < k; j++) {
        double product;
        PetscCall(VecDot(v, pairs->vector[j], &product));
        PetscCall(VecAXPY(v, -product, pairs->vector[j]));
    }
    return PETSC_SUCCESS;
}

/* work = v - value M^-1 v, as A^-1 (R'R)^-1 (R'R A v - value A^-T v), so that `tolerance` is relative to
 * itself. */
static PetscErrorCode find_correction(const search *s, int k, double tolerance)
{
    linearization *t = s->linearization;
    PetscCall(VecCopy(s->pairs->vector[k], s->other));
    PetscCall(linearization_apply_square(t, s->other));
    if (t->gram)
        PetscCall(MatMult(t->gram, s->other, s->work));
    else
        PetscCall(VecCopy(s->other, s->work));
    PetscCall(VecCopy(s->pairs->vector[k], s->other));
    PetscCall(linearization_solve_square(t, PETSC_TRUE, TIGHTEST_TOLERANCE, s->other));
    PetscCall(VecAXPY(s->work, -s->pairs->value[k], s->other));
    PetscCall(linearization_solve_gram(t, tolerance, 0, s->work));
    PetscCall(linearization_solve_square(t, PETSC_FALSE, TIGHTEST_TOLERANCE, s->work));
    return deflate(s->pairs, k, s->work);
}

/* The metric magnifies what a small pair has left in visible directions, and one step of inverse iteration
 * removes that. The sign makes the product with one noise image positive, whatever the rank count. */
static PetscErrorCode finish_pair(const search *s, int k)
{
    eigenpairs *pairs = s->pairs;
    double product;
    PetscCall(measure_on_metric(s, k));
    if (pairs->smallest && !s->linearization->fell_short) {
        PetscCall(find_correction(s, k, 1e-5));
        PetscCall(VecAXPY(pairs->vector[k], -1, s->work));
        PetscCall(deflate(pairs, k, pairs->vector[k]));
        PetscCall(measure_on_metric(s, k));
        PetscCall(find_correction(s, k, 1e-2));
        PetscCall(VecNorm(s->work, NORM_2, &pairs->residual[k]));
    }
    PetscCall(random_fill_normal(s->draws, &s->linearization->model->image, s->work));
    PetscCall(VecDot(pairs->vector[k], s->work, &product));
    return VecScale(pairs->vector[k], copysign(1, product));
}

/* Noise in the response, taken back by the transpose or by the inverse, already leans the right way. */
static PetscErrorCode draw_start(const search *s)
{
    const linearization *t = s->linearization;
    for (int k = 0; k < s->pairs->count; k++) {
        Vec v = s->pairs->vector[k];
        PetscCall(
            random_fill_normal(random_numbered(s->draws, k), model_response_shape(t->model), s->change));
        if (s->pairs->smallest)
            PetscCall(linearization_approximate_inverse(t, s->change, v));
        else
            PetscCall(MatMultTranspose(t->jacobian, s->change, v));
        PetscCall(VecNormalize(v, NULL));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode finish_pairs(const search *s, double *worst)
{
    *worst = 0;
    for (int k = 0; k < s->pairs->count; k++) {
        PetscCall(finish_pair(s, k));
        *worst = s->pairs->residual[k] <= *worst ? *worst : s->pairs->residual[k];
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode multiply(Mat matrix, Vec in, Vec out)
{
    search *s;
    PetscCall(MatShellGetContext(matrix, &s));
    s->pairs->steps++;
    return MatMult(s->linearization->metric, in, out);
}

static PetscErrorCode report_step(const search *s, double residual, unsigned *actions)
{
    const striate_progress progress = {.task = EXTREME_NAMES[s->pairs->smallest],
                                       .step = s->pairs->steps,
                                       .residual = residual,
                                       .value = NAN};
    return monitor_step(s->monitor, s->linearization->model->comm, progress, actions);
}

static PetscErrorCode after_restart(EPS solver, PetscInt round, PetscInt converged, PetscScalar *values,
                                    PetscScalar *imaginary, PetscReal *errors, PetscInt count, void *context)
{
    (void)solver;
    (void)round;
    (void)converged;
    (void)values;
    (void)imaginary;
    (void)count;
    const search *s = context;
    unsigned actions;
    PetscCall(report_step(s, errors[0], &actions));
    if (actions & MONITOR_STOP)
        s->pairs->reason = STRIATE_INTERRUPTED;
    return PETSC_SUCCESS;
}

static PetscErrorCode stop_if_asked(EPS solver, PetscInt round, PetscInt max_rounds, PetscInt converged,
                                    PetscInt wanted, EPSConvergedReason *reason, void *context)
{
    const search *s = context;
    PetscCall(EPSStoppingBasic(solver, round, max_rounds, converged, wanted, reason, NULL));
    if (s->pairs->reason == STRIATE_INTERRUPTED)
        *reason = EPS_CONVERGED_USER;
    return PETSC_SUCCESS;
}

/* A pair's error passes into the residuals of those after it, so all but the last are taken further. */
static PetscErrorCode find_next(search *s, Mat matrix, int k)
{
    eigenpairs *pairs = s->pairs;
    const int room = davidson_room(pairs->count) - k;
    const double tolerance = s->tolerance * (k + 1 < pairs->count ? 1e-3 : 0.5);
    PetscInt converged;
    EPS solver;
    PetscCall(EPSCreate(s->linearization->model->comm, &solver));
    PetscCall(EPSSetOperators(solver, matrix, NULL));
    PetscCall(EPSSetProblemType(solver, EPS_HEP));
    PetscCall(EPSSetWhichEigenpairs(solver, EPS_LARGEST_REAL));
    PetscCall(EPSSetDimensions(solver, 1, room, PETSC_DEFAULT));
    PetscCall(EPSSetTolerances(solver, fmax(1e-14, tolerance),
                               PetscMax(1, (s->max_steps - pairs->steps) / (room / 2) - 1)));
    PetscCall(EPSSetDeflationSpace(solver, k, (Vec *)pairs->vector));
    PetscCall(EPSSetInitialSpace(solver, 1, (Vec *)pairs->vector + k));
    PetscCall(EPSMonitorSet(solver, after_restart, s, NULL));
    PetscCall(EPSSetStoppingTestFunction(solver, stop_if_asked, s, NULL));
    PetscCall(EPSSetOptionsPrefix(solver, "metric_"));
    PetscCall(EPSSetFromOptions(solver));
    PetscCall(EPSSolve(solver));
    PetscCall(EPSGetConverged(solver, &converged));
    if (converged > 0)
        PetscCall(EPSGetEigenvector(solver, 0, pairs->vector[k], NULL));
    return EPSDestroy(&solver);
}

/* Each pair has a start of its own, since one Krylov space holds a repeated eigenvalue only once. A few dozen
 * products find a pair, so nothing is saved on the way. */
static PetscErrorCode find_largest(search *s)
{
    const layout *image = &s->linearization->model->image;
    const PetscInt own = (PetscInt)layout_size(image), all = (PetscInt)layout_global_size(image);
    eigenpairs *pairs = s->pairs;
    double worst;
    Mat matrix;
    PetscCall(MatCreateShell(image->comm, own, own, all, all, s, &matrix));
    PetscCall(MatShellSetOperation(matrix, MATOP_MULT, (void (*)(void))multiply));
    for (int k = 0; k < pairs->count && pairs->reason != STRIATE_INTERRUPTED; k++)
        PetscCall(find_next(s, matrix, k));
    PetscCall(MatDestroy(&matrix));
    PetscCall(finish_pairs(s, &worst));
    if (pairs->reason != STRIATE_INTERRUPTED && !(worst <= s->tolerance))
        pairs->reason = STRIATE_STEP_LIMIT;
    return PETSC_SUCCESS;
}

/* Works on each pair in turn, until a whole pass finds none above `aim`. */
static PetscErrorCode iterate(const search *s, davidson *d, double aim)
{
    eigenpairs *pairs = s->pairs;
    for (int k = 0, met = 0; met < pairs->count && pairs->reason == STRIATE_CONVERGED;) {
        unsigned actions;
        double residual = NAN;
        if (!s->linearization->fell_short)
            PetscCall(davidson_step(d, k, &residual));
        if (residual <= aim)
            met = met + 1;
        else
            met = 0;
        if (residual <= aim || pairs->steps % 3 == 2)
            k = (k + 1) % pairs->count;
        pairs->steps++;

        PetscCall(report_step(s, residual, &actions));
        if (actions & (MONITOR_SAVE | MONITOR_STOP))
            PetscCall(davidson_vectors(d, pairs->vector));
        if (actions & MONITOR_SAVE)
            PetscCall(monitor_save(s->monitor, NUMBERS(NULL, {"steps", pairs->steps}), NULL, NULL));
        if (actions & MONITOR_STOP)
            pairs->reason = STRIATE_INTERRUPTED;
        else if (!isfinite(residual))
            pairs->reason = STRIATE_DIVERGED;
        else if (pairs->steps >= s->max_steps)
            pairs->reason = STRIATE_STEP_LIMIT;
    }
    return PETSC_SUCCESS;
}

/* Only the true residuals end the search. */
static PetscErrorCode find_smallest(const search *s)
{
    const double tolerance = s->tolerance;
    eigenpairs *pairs = s->pairs;
    double worst = INFINITY;
    davidson d;
    PetscCall(davidson_open(s->linearization, pairs->vector, pairs->count,
                            fmax(TIGHTEST_TOLERANCE, 1e-4 * tolerance), &d));
    for (int round = 0; !(worst <= tolerance) && pairs->reason == STRIATE_CONVERGED; round++) {
        PetscCall(iterate(s, &d, tolerance / pow(10, round)));
        if (pairs->reason == STRIATE_INTERRUPTED)
            break;
        PetscCall(davidson_vectors(&d, pairs->vector));
        PetscCall(finish_pairs(s, &worst));
        if (round == 3 && !(worst <= tolerance))
            pairs->reason = STRIATE_DIVERGED;
    }
    return davidson_close(&d);
}

/* Only the search for the smallest takes long enough to be saved. */
static PetscErrorCode find(search *s)
{
    eigenpairs *pairs = s->pairs;
    const json_t *saved = NULL;
    PetscCall(SlepcInitializeNoArguments());
    PetscCall(LAYOUT_VECTORS(&s->linearization->model->image, &s->work, &s->other));
    PetscCall(VecDuplicate(s->linearization->response, &s->change));
    for (int k = 0; k < pairs->count; k++)
        pairs->value[k] = pairs->residual[k] = pairs->metric_residual[k] = NAN;
    if (pairs->smallest) {
        PetscCall(linearization_prepare_solves(s->linearization));
        PetscCall(monitor_load(s->monitor, &saved, NULL, NULL));
    }
    if (saved)
        pairs->steps = (int)json_number_at(saved, "steps");
    else
        PetscCall(draw_start(s));
    if (pairs->smallest)
        return find_smallest(s);
    return find_largest(s);
}

/* Why a search stopped short, with a remedy. */
static string explain(const eigenpairs *pairs)
{
    if (pairs->reason == STRIATE_CONVERGED || pairs->reason == STRIATE_INTERRUPTED)
        return string_of("%s", "");
    string text = string_of("the %s eigenpairs did not converge in %d steps: ",
                            pairs->smallest ? "smallest" : "largest", pairs->steps);
    if (pairs->reason == STRIATE_STEP_LIMIT)
        string_add(&text, "raise %s or %s", ARGUMENT("max_steps"), ARGUMENT("tolerance"));
    else
        string_add(&text, "the metric is singular at this image, or nearly so");
    return text;
}

static json_t *rows_of(const eigenpairs *pairs)
{
    json_t *rows = json_array();
    for (int k = 0; k < pairs->count; k++) {
        json_t *row = json_pack("{ss ss ss}", "end", EXTREME_NAMES[pairs->smallest], "outcome",
                                outcome_name(pairs->reason), "explanation", explain(pairs).text);
        NUMBERS(row, {"number", k + 1}, {"steps", pairs->steps}, {"eigenvalue", pairs->value[k]},
                {"residual", pairs->residual[k]}, {"metric_residual", pairs->metric_residual[k]});
        json_array_append_new(rows, row);
    }
    return rows;
}

PetscErrorCode striate_eigendistortions(striate_model *m, Vec image, striate_extreme which, int count,
                                        const striate_options *options, const Vec *directions,
                                        striate_table **report)
{
    enum { TOLERANCE, MAX_STEPS, SEED, OPTIONS };
    static const call_option table[] = {{"tolerance", CALL_NUMBER, 1e-5, 1e-13, 1, NULL},
                                        {"max_steps", CALL_WHOLE, 5000, 1, 2e9, NULL},
                                        SEED_OPTION,
                                        {0}};
    call_value value[OPTIONS];
    linearization at;
    PetscLogEvent event;
    CHECK_RESULT(directions);
    PetscCall(call_options_read(options, __func__, table, value));
    PetscCall(model_check_image(m, "the image", image));
    PetscCall(check_request(m, which, count));
    for (int k = 0; k < count; k++) {
        PetscCall(model_check_vector(&m->image, "a direction", directions[k]));
        CHECK_INPUT(directions[k] != image, "the image cannot also be a direction");
    }

    eigenpairs pairs = {
        .smallest = (PetscBool)(which == STRIATE_LEAST_VISIBLE), .count = count, .vector = directions};
    search s = {.linearization = &at,
                .tolerance = value[TOLERANCE].number,
                .max_steps = (int)value[MAX_STEPS].number,
                .draws = {(uint64_t)value[SEED].number, 0},
                .monitor = call_options_monitor(options),
                .pairs = &pairs};
    PetscCall(linearization_create(m, image, &at));
    PetscCall(event_begin("Eigendistortion", &event));
    const PetscErrorCode code = find(&s);
    PetscCall(event_end(event));
    PetscCall(VECTORS_DESTROY(&s.work, &s.other, &s.change));
    PetscCall(linearization_destroy(&at));
    PetscCall(code);
    return result_table_create(rows_of(&pairs), report);
}
