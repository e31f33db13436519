#include "analysis/geometry/eigendistortion.h"

#include "analysis/geometry/davidson.h"

#include <slepceps.h>

typedef struct {
    linearization *linearization;
    const eigendistortion_request *request;
    eigenpairs *pairs;
    Vec work, other, change;
} search;

PetscErrorCode eigendistortion_bytes(const model *m, int count, double *bytes)
{
    const ptrdiff_t size = layout_global_size(&m->image);
    CHECK_INPUT(!model_why_not_invertible(m),
                "the metric of the model %s is singular, so no one distortion is the least visible: %s",
                m->preset->name, model_why_not_invertible(m));
    CHECK_INPUT(davidson_room(count) <= size,
                "an image of %td values has room for at most %td eigenpairs at each end", size, size / 3 - 3);
    *bytes = 8.0 * (3 * davidson_room(count) + 3 * count + 4) * (double)size;
    return PETSC_SUCCESS;
}

string eigendistortion_explain(const eigenpairs *pairs)
{
    string text = string_of("the %s eigenpairs did not converge in %d steps: ",
                            pairs->smallest ? "smallest" : "largest", pairs->steps);
    if (pairs->reason == STRIATE_STEP_LIMIT)
        string_add(&text, "raise %s or %s", ARGUMENT("max_steps"), ARGUMENT("tolerance"));
    else
        string_add(&text, "the metric is singular at this image, or nearly so");
    return text;
}

PetscErrorCode eigenpairs_create(const layout *image, PetscBool smallest, int count, eigenpairs *pairs)
{
    *pairs = (eigenpairs){.smallest = smallest, .count = count};
    for (int k = 0; k < count; k++)
        PetscCall(layout_vector(image, &pairs->vector[k]));
    return PETSC_SUCCESS;
}

PetscErrorCode eigenpairs_destroy(eigenpairs *pairs)
{
    for (int k = 0; k < pairs->count; k++)
        PetscCall(VecDestroy(&pairs->vector[k]));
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
    PetscCall(t->gram ? MatMult(t->gram, s->other, s->work) : VecCopy(s->other, s->work));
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
    PetscCall(random_fill_normal(s->request->draws, &s->linearization->model->image, s->work));
    PetscCall(VecDot(pairs->vector[k], s->work, &product));
    return VecScale(pairs->vector[k], copysign(1, product));
}

/* Noise in the response, taken back by the transpose or by the inverse, already leans the right way. */
static PetscErrorCode draw_start(const search *s)
{
    const linearization *t = s->linearization;
    for (int k = 0; k < s->pairs->count; k++) {
        Vec v = s->pairs->vector[k];
        PetscCall(random_fill_normal(random_numbered(s->request->draws, k), model_response_shape(t->model),
                                     s->change));
        PetscCall(s->pairs->smallest ? linearization_approximate_inverse(t, s->change, v)
                                     : MatMultTranspose(t->jacobian, s->change, v));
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

static PetscErrorCode tell(EPS solver, PetscInt round, PetscInt converged, PetscScalar *values,
                           PetscScalar *imaginary, PetscReal *errors, PetscInt count, void *context)
{
    (void)solver;
    (void)round;
    (void)converged;
    (void)values;
    (void)imaginary;
    (void)count;
    const search *s = context;
    if (s->request->note)
        s->request->note(s->request->context, s->pairs->steps, errors[0]);
    return PETSC_SUCCESS;
}

/* A pair's error passes into the residuals of those after it, so all but the last are taken further. */
static PetscErrorCode find_next(search *s, Mat matrix, int k)
{
    eigenpairs *pairs = s->pairs;
    const int room = davidson_room(pairs->count) - k;
    const double tolerance = s->request->tolerance * (k + 1 < pairs->count ? 1e-3 : 0.5);
    PetscInt converged;
    EPS solver;
    PetscCall(EPSCreate(s->linearization->model->comm, &solver));
    PetscCall(EPSSetOperators(solver, matrix, NULL));
    PetscCall(EPSSetProblemType(solver, EPS_HEP));
    PetscCall(EPSSetWhichEigenpairs(solver, EPS_LARGEST_REAL));
    PetscCall(EPSSetDimensions(solver, 1, room, PETSC_DEFAULT));
    PetscCall(EPSSetTolerances(solver, fmax(1e-14, tolerance),
                               PetscMax(1, (s->request->max_steps - pairs->steps) / (room / 2) - 1)));
    PetscCall(EPSSetDeflationSpace(solver, k, pairs->vector));
    PetscCall(EPSSetInitialSpace(solver, 1, pairs->vector + k));
    PetscCall(EPSMonitorSet(solver, tell, s, NULL));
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
    for (int k = 0; k < pairs->count; k++)
        PetscCall(find_next(s, matrix, k));
    PetscCall(MatDestroy(&matrix));
    PetscCall(finish_pairs(s, &worst));
    pairs->reason = worst <= s->request->tolerance ? STRIATE_CONVERGED : STRIATE_STEP_LIMIT;
    return PETSC_SUCCESS;
}

/* Works on each pair in turn, until a whole pass finds none above `aim`. */
static PetscErrorCode iterate(const search *s, davidson *d, double aim)
{
    const eigendistortion_request *r = s->request;
    eigenpairs *pairs = s->pairs;
    for (int k = 0, met = 0; met < pairs->count && pairs->reason == STRIATE_CONVERGED;) {
        unsigned actions = 0;
        double residual = NAN;
        if (!s->linearization->fell_short)
            PetscCall(davidson_step(d, k, &residual));
        met = residual <= aim ? met + 1 : 0;
        k = (k + (residual <= aim || pairs->steps % 3 == 2)) % pairs->count;
        pairs->steps++;
        if (r->note)
            r->note(r->context, pairs->steps, residual);
        if (r->poll)
            PetscCall(r->poll(r->context, &actions));
        if (actions & MONITOR_SAVE) {
            PetscCall(davidson_vectors(d, pairs->vector));
            PetscCall(r->save(r->context, pairs));
        }
        pairs->reason = actions & MONITOR_STOP         ? STRIATE_INTERRUPTED
                        : !isfinite(residual)          ? STRIATE_DIVERGED
                        : pairs->steps >= r->max_steps ? STRIATE_STEP_LIMIT
                                                       : STRIATE_CONVERGED;
    }
    return PETSC_SUCCESS;
}

/* Only the true residuals end the search. */
static PetscErrorCode find_smallest(const search *s)
{
    const double tolerance = s->request->tolerance;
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

PetscErrorCode eigendistortion_find(linearization *t, const eigendistortion_request *request,
                                    eigenpairs *pairs)
{
    search s = {.linearization = t, .request = request, .pairs = pairs};
    PetscCall(SlepcInitializeNoArguments());
    PetscCall(LAYOUT_VECTORS(&t->model->image, &s.work, &s.other));
    PetscCall(VecDuplicate(t->response, &s.change));
    pairs->reason = STRIATE_CONVERGED;
    t->fell_short = PETSC_FALSE;
    if (pairs->steps == 0)
        PetscCall(draw_start(&s));
    PetscCall(pairs->smallest ? find_smallest(&s) : find_largest(&s));
    return VECTORS_DESTROY(&s.work, &s.other, &s.change);
}
