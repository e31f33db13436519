#include "analysis/quality/fit.h"

#include "partition/memory.h"

#include <petsctao.h>

enum { FLOOR, HEIGHT, MIDDLE, SLOPE, LINK };

typedef struct {
    const fit_problem *problem;
    const PetscBool *training;
    double mean, deviation;  /* of the training scores */
    double centre[MAX_FREE]; /* where `norms` and `slopes` were measured; 0 for gains */
    double *norms, *trial, *powers;
    double *slopes[MAX_FREE]; /* [pair, band]; NULL for gains */
    int measured;             /* parameters that are not gains */
} stand_in;

double fit_distance(const fit_problem *p, const double *norms)
{
    double sum = 0;
    for (ptrdiff_t b = 0; b < p->bands; b++)
        sum += pow(norms[b], p->exponent);
    return pow(sum, 1 / p->exponent);
}

static const double *slopes_of(const stand_in *s, int k, ptrdiff_t pair)
{
    if (s->slopes[k])
        return s->slopes[k] + pair * s->problem->bands;
    return s->problem->exact[k];
}

/* Leaves each band's share in `powers`. */
static double log_distance(const stand_in *s, const double *logs, ptrdiff_t pair)
{
    const fit_problem *p = s->problem;
    double sum = 1e-300;
    memset(s->powers, 0, p->bands * sizeof *s->powers);
    for (int k = 0; k < p->free; k++) {
        const double *slopes = slopes_of(s, k, pair);
        for (ptrdiff_t b = 0; b < p->bands; b++)
            s->powers[b] += slopes[b] * (logs[k] - s->centre[k]);
    }
    for (ptrdiff_t b = 0; b < p->bands; b++)
        sum += s->powers[b] = pow(s->norms[pair * p->bands + b] * exp(s->powers[b]), p->exponent);
    for (ptrdiff_t b = 0; b < p->bands; b++)
        s->powers[b] /= sum;
    return log(sum) / p->exponent;
}

static double rise(const double *link, double log_size)
{
    return 1 / (1 + exp(fmin(700, -link[SLOPE] * (log_size - link[MIDDLE]))));
}

/* x is the link and then the logarithms. A faint pull keeps the link from growing without end on a straight
 * trend. */
static double loss_at(const stand_in *s, const double *x, double *gradient)
{
    const fit_problem *p = s->problem;
    const double *logs = x + LINK, faint = fmax(1e-6, p->prior / 30);
    double loss = faint * (x[HEIGHT] * x[HEIGHT] + x[SLOPE] * x[SLOPE]);
    memcpy(gradient, (double[]){0, 2 * faint * x[HEIGHT], 0, 2 * faint * x[SLOPE]}, LINK * sizeof *gradient);
    for (int k = 0; k < p->free; k++) {
        loss += p->prior * logs[k] * logs[k];
        gradient[LINK + k] = 2 * p->prior * logs[k];
    }
    for (ptrdiff_t i = 0; i < p->pairs; i++) {
        if (!s->training[i])
            continue;
        const double size = log_distance(s, logs, i), height = rise(x, size);
        const double miss = x[FLOOR] + x[HEIGHT] * height - (p->scores[i] - s->mean) / s->deviation;
        const double inner = 2 * miss * x[HEIGHT] * height * (1 - height);
        loss += miss * miss;
        gradient[FLOOR] += 2 * miss;
        gradient[HEIGHT] += 2 * miss * height;
        gradient[MIDDLE] -= inner * x[SLOPE];
        gradient[SLOPE] += inner * (size - x[MIDDLE]);
        for (int k = 0; k < p->free; k++) {
            const double *slopes = slopes_of(s, k, i);
            for (ptrdiff_t b = 0; b < p->bands; b++)
                gradient[LINK + k] += inner * x[SLOPE] * s->powers[b] * slopes[b];
        }
    }
    return loss;
}

static PetscErrorCode objective(Tao solver, Vec at, PetscReal *loss, Vec gradient, void *context)
{
    (void)solver;
    const double *x;
    double *g;
    PetscCall(VecGetArrayRead(at, &x));
    PetscCall(VecGetArray(gradient, &g));
    *loss = loss_at(context, x, g);
    PetscCall(VecRestoreArray(gradient, &g));
    return VecRestoreArrayRead(at, &x);
}

/* The logarithms may move by `reach`, for gains and for the others. */
static PetscErrorCode minimize(stand_in *s, double gain_reach, double reach, fit_result *r)
{
    const int n = LINK + s->problem->free;
    double x[3][LINK + MAX_FREE], gradient[LINK + MAX_FREE];
    Vec vectors[3];
    Tao solver;
    memcpy(x[0], r->link, sizeof r->link);
    memcpy(x[0] + LINK, r->logs, sizeof r->logs);
    for (int i = 0; i < n; i++) {
        double room;
        if (i < LINK)
            room = 1e3;
        else if (s->problem->exact[i - LINK])
            room = gain_reach;
        else
            room = reach;
        x[1][i] = x[0][i] - room;
        x[2][i] = x[0][i] + room;
    }
    for (int i = 0; i < 3; i++)
        PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, n, x[i], &vectors[i]));
    PetscCall(TaoCreate(PETSC_COMM_SELF, &solver));
    PetscCall(TaoSetType(solver, TAOBLMVM));
    PetscCall(TaoSetSolution(solver, vectors[0]));
    PetscCall(TaoSetVariableBounds(solver, vectors[1], vectors[2]));
    PetscCall(TaoSetObjectiveAndGradient(solver, NULL, objective, s));
    PetscCall(TaoSetTolerances(solver, 1e-7 * (double)s->problem->pairs, 0, 0));
    PetscCall(TaoSetMaximumIterations(solver, 2000));
    PetscCall(TaoSetOptionsPrefix(solver, "fit_"));
    PetscCall(TaoSetFromOptions(solver));
    PetscCall(TaoSolve(solver));
    PetscCall(TaoDestroy(&solver));
    for (int i = 0; i < 3; i++)
        PetscCall(VecDestroy(&vectors[i]));
    memcpy(r->link, x[0], sizeof r->link);
    memcpy(r->logs, x[0] + LINK, sizeof r->logs);
    r->loss = loss_at(s, x[0], gradient);
    return PETSC_SUCCESS;
}

static void start_link(stand_in *s, fit_result *r)
{
    const fit_problem *p = s->problem;
    double n = 0, sizes[2] = {0, 0}, trend = 0, seen = 0, squares = 0;
    for (ptrdiff_t i = 0; i < p->pairs; i++) {
        n += s->training[i];
        s->mean += s->training[i] * p->scores[i];
    }
    s->mean /= n;
    for (ptrdiff_t i = 0; i < p->pairs; i++) {
        const double size = log_distance(s, r->logs, i), counts = s->training[i] && size > -30;
        squares += s->training[i] * PetscSqr(p->scores[i] - s->mean);
        seen += counts;
        sizes[0] += counts * size;
        sizes[1] += counts * size * size;
    }
    const double middle = sizes[0] / fmax(1, seen);
    for (ptrdiff_t i = 0; i < p->pairs; i++)
        trend += s->training[i] * (p->scores[i] - s->mean) * tanh(log_distance(s, r->logs, i) - middle);
    if (squares > 0)
        s->deviation = sqrt(squares / n);
    else
        s->deviation = 1;
    memcpy(r->link,
           (double[]){-copysign(2, trend), copysign(4, trend), middle,
                      1 / sqrt(fmax(1e-4, sizes[1] / fmax(1, seen) - middle * middle))},
           sizeof r->link);
}

/* A step that the model refuses, or that a parameter's range swallows, is tried the other way. */
static PetscErrorCode measure_slopes(stand_in *s, int k)
{
    const fit_problem *p = s->problem;
    const ptrdiff_t n = p->pairs * p->bands;
    double logs[MAX_FREE], step = 0.02;
    PetscBool usable = PETSC_FALSE;
    memcpy(logs, s->centre, sizeof logs);
    for (int side = 0; side < 2 && !usable; side++) {
        step = -step;
        logs[k] = s->centre[k] + step;
        PetscCall(p->measure(p->context, logs, s->trial, &usable));
        usable = (PetscBool)(usable && memcmp(s->trial, s->norms, n * sizeof *s->trial) != 0);
    }
    for (ptrdiff_t i = 0; i < n; i++) {
        if (usable && s->norms[i] > 0 && s->trial[i] > 0)
            s->slopes[k][i] = log(s->trial[i] / s->norms[i]) / step;
        else
            s->slopes[k][i] = 0;
    }
    return PETSC_SUCCESS;
}

/* Moves to the stand-in's best point within `reach`, if the model itself does better there. */
static PetscErrorCode try_step(stand_in *s, double reach, fit_result *r, PetscBool *gained)
{
    const fit_problem *p = s->problem;
    stand_in moved = *s;
    fit_result next = *r;
    PetscCall(minimize(s, 10, reach, &next));
    for (int k = 0; k < p->free; k++) {
        if (p->exact[k])
            moved.centre[k] = 0;
        else
            moved.centre[k] = next.logs[k];
    }
    moved.norms = s->trial;
    moved.trial = s->norms;
    PetscCall(p->measure(p->context, moved.centre, moved.norms, gained));
    if (*gained)
        PetscCall(minimize(&moved, 10, 0, &next));
    *gained = (PetscBool)(*gained && next.loss < r->loss);
    if (*gained) {
        *s = moved;
        *r = next;
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode descend(stand_in *s, fit_result *r, double *predicted)
{
    const fit_problem *p = s->problem;
    PetscBool gained = PETSC_TRUE, usable;
    double reach = 1;
    PetscCall(p->measure(p->context, s->centre, s->norms, &usable));
    start_link(s, r);
    PetscCall(minimize(s, 0, 0, r));
    r->first_loss = r->loss;
    PetscCall(minimize(s, 10, 0, r));
    for (int round = 0; s->measured && round < p->rounds; round++) {
        const double before = r->loss;
        for (int k = 0; gained && k < p->free; k++)
            if (s->slopes[k])
                PetscCall(measure_slopes(s, k));
        PetscCall(try_step(s, reach, r, &gained));
        if (!gained)
            reach *= 0.3;
        if (gained && before - r->loss < 1e-3 * before)
            break;
    }
    for (ptrdiff_t i = 0; i < p->pairs; i++)
        predicted[i] =
            s->mean +
            s->deviation * (r->link[FLOOR] + r->link[HEIGHT] * rise(r->link, log_distance(s, r->logs, i)));
    return PETSC_SUCCESS;
}

PetscErrorCode fit_solve(const fit_problem *p, const PetscBool *training, fit_result *result,
                         double *predicted)
{
    const ptrdiff_t n = p->pairs * p->bands;
    stand_in s = {.problem = p, .training = training};
    double *storage;
    *result = (fit_result){.loss = 0};
    for (int k = 0; k < p->free; k++)
        s.measured += !p->exact[k];
    PetscCall(memory_allocate(((2 + s.measured) * n + p->bands) * sizeof *storage, &storage));
    s.powers = storage;
    s.norms = storage + p->bands;
    s.trial = s.norms + n;
    for (ptrdiff_t k = 0, used = 0; k < p->free; k++) {
        if (p->exact[k])
            s.slopes[k] = NULL;
        else
            s.slopes[k] = s.trial + ++used * n;
    }
    const PetscErrorCode code = descend(&s, result, predicted);
    memory_release(storage);
    return code;
}
