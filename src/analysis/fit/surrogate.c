#include "analysis/fit/surrogate.h"

#include "kernel/blas.h"
#include "partition/memory.h"

/* A faint pull keeps a link from growing without end on a straight trend, or on choices that never err. */
static const double LINK_PULL = 1e-3;

static double *row_of(const surrogate *s, ptrdiff_t row)
{
    return s->rows + row * (MEASURED_SLOPES + s->free);
}

static double shift_at(const surrogate *s, const double *row, int link, const double *at)
{
    double shift = blas_dot(s->free, row + MEASURED_SLOPES, at);
    if (link >= 0)
        shift += row[MEASURED_BY_FACTOR] * at[link];
    return shift;
}

static double value_at(const surrogate *s, ptrdiff_t row, int link, const double *at)
{
    return row_of(s, row)[MEASURED_VALUE] + shift_at(s, row_of(s, row), link, at);
}

void surrogate_keep(surrogate *s, ptrdiff_t row, int link, const double *measured)
{
    double *kept = memcpy(row_of(s, row), measured, (MEASURED_SLOPES + s->free) * sizeof *measured);
    kept[MEASURED_VALUE] -= shift_at(s, kept, link, s->at);
}

void surrogate_correct(surrogate *s, ptrdiff_t row, int link, double value)
{
    row_of(s, row)[MEASURED_VALUE] = value - shift_at(s, row_of(s, row), link, s->at);
}

double surrogate_expect(const surrogate *s, ptrdiff_t row, int link)
{
    return value_at(s, row, link, s->at);
}

static double logistic(double x)
{
    return 1 / (1 + exp(fmin(700, -x)));
}

/* One judgement's loss, with half its first and second derivatives by a prediction, and that prediction's
 * gradient. */
typedef struct {
    double loss, miss, curvature;
    double gradient[MAX_VARIABLES];
} term;

static void add_slopes(const surrogate *s, ptrdiff_t row, double factor, term *t)
{
    for (int k = 0; k < s->free; k++)
        t->gradient[k] += factor * row_of(s, row)[MEASURED_SLOPES + k];
}

static void set_squared(double miss, double error, term *t)
{
    t->curvature = 1 / (error * error);
    t->miss = t->curvature * miss;
    t->loss = t->miss * miss;
}

static void rating_term(const surrogate *s, const judgement *j, const double *at, term *t)
{
    const double *link = at + j->link, from_middle = value_at(s, j->row, -1, at) - link[LINK_MIDDLE];
    const double rise = logistic(link[LINK_SLOPE] * from_middle),
                 steepness = link[LINK_HEIGHT] * rise * (1 - rise);
    set_squared(link[LINK_FLOOR] + link[LINK_HEIGHT] * rise - j->value, RATING_ERROR, t);
    add_slopes(s, j->row, steepness * link[LINK_SLOPE], t);
    t->gradient[j->link + LINK_FLOOR] = 1;
    t->gradient[j->link + LINK_HEIGHT] = rise;
    t->gradient[j->link + LINK_MIDDLE] = -steepness * link[LINK_SLOPE];
    t->gradient[j->link + LINK_SLOPE] = steepness * from_middle;
}

static void threshold_term(const surrogate *s, const judgement *j, const double *at, term *t)
{
    set_squared(value_at(s, j->row, j->link, at) - j->value, THRESHOLD_ERROR, t);
    add_slopes(s, j->row, 1, t);
    if (j->link >= 0)
        t->gradient[j->link] = row_of(s, j->row)[MEASURED_BY_FACTOR];
}

static void choice_term(const surrogate *s, const judgement *j, const double *at, term *t)
{
    const double apart = value_at(s, j->second_row, -1, at) - value_at(s, j->row, -1, at),
                 odds = at[j->link] * apart;
    const double chance = logistic(odds);
    t->loss = 2 * (fmax(odds, 0) + log1p(exp(-fabs(odds))) - j->value * odds);
    t->miss = chance - j->value;
    t->curvature = chance * (1 - chance);
    add_slopes(s, j->second_row, at[j->link], t);
    add_slopes(s, j->row, -at[j->link], t);
    t->gradient[j->link] = apart;
}

/* The loss at a point and, unless `hessian` is NULL, halves of its gradient and of its Gauss-Newton Hessian.
 * A judgement whose measurement has no value is left out. */
static double evaluate(const surrogate *s, const double *at, double *gradient, double *hessian)
{
    static void (*const terms[])(const surrogate *, const judgement *, const double *,
                                 term *) = {rating_term, threshold_term, choice_term};
    const int n = s->variables;
    double loss = 0;
    term t;
    for (int k = 0; k < n; k++) {
        const double pull = k < s->free ? s->shrinkage : LINK_PULL;
        loss += pull * at[k] * at[k];
        if (hessian) {
            memset(hessian + (ptrdiff_t)k * n, 0, n * sizeof *hessian);
            gradient[k] = pull * at[k];
            hessian[k * n + k] = pull;
        }
    }
    for (const judgement *j = s->judgements; j < s->judgements + s->count; j++) {
        if (isnan(row_of(s, j->row)[MEASURED_VALUE]))
            continue;
        memset(t.gradient, 0, n * sizeof *t.gradient);
        terms[j->kind](s, j, at, &t);
        loss += j->weight * t.loss;
        for (int k = 0; hessian && k < n; k++) {
            const double part = j->weight * t.gradient[k];
            gradient[k] += part * t.miss;
            for (int l = 0; part != 0 && l < n; l++)
                hessian[k * n + l] += part * t.curvature * t.gradient[l];
        }
    }
    return loss;
}

double surrogate_loss(const surrogate *s)
{
    return evaluate(s, s->at, NULL, NULL);
}

PetscErrorCode surrogate_gradient(const surrogate *s, double *gradient)
{
    double *hessian;
    PetscCall(memory_allocate((size_t)s->variables * s->variables * sizeof *hessian, &hessian));
    evaluate(s, s->at, gradient, hessian);
    for (int k = 0; k < s->variables; k++)
        gradient[k] *= 2;
    memory_release(hessian);
    return PETSC_SUCCESS;
}

static double squared_steps(const surrogate *s, const double *at)
{
    double sum = 0;
    for (int k = 0; k < s->free; k++)
        sum += PetscSqr(at[k] - s->at[k]);
    return sum;
}

/* Levenberg and Marquardt's method, for the loss plus `tether` times the squared distance from the present
 * parameters. A parameter that presses against its bound sits out the iteration. */
static void minimize(const surrogate *s, double tether, double *hessian, double *at)
{
    const int n = s->variables;
    double gradient[MAX_VARIABLES] = {0}, next[MAX_VARIABLES] = {0}, damping = 1e-4;
    memcpy(at, s->at, n * sizeof *at);
    for (int iteration = 0; iteration < 100 && damping < 1e6; iteration++) {
        const double loss = evaluate(s, at, gradient, hessian) + tether * squared_steps(s, at);
        for (int k = 0; k < s->free; k++) {
            gradient[k] += tether * (at[k] - s->at[k]);
            hessian[k * n + k] += tether;
            if ((at[k] <= s->low[k] && gradient[k] > 0) || (at[k] >= s->high[k] && gradient[k] < 0))
                hessian[k * n + k] += 1e30;
        }
        for (int k = 0; k < n; k++)
            hessian[k * n + k] = (1 + damping) * hessian[k * n + k] + 1e-12;
        if (blas_solve(n, hessian, 1, gradient) != 0) {
            damping *= 10;
            continue;
        }
        for (int k = 0; k < n; k++)
            next[k] = at[k] - gradient[k];
        for (int k = 0; k < s->free; k++)
            next[k] = PetscClipInterval(next[k], s->low[k], s->high[k]);
        const double gain = loss - evaluate(s, next, NULL, NULL) - tether * squared_steps(s, next);
        if (gain > 0) {
            memcpy(at, next, n * sizeof *at);
            damping /= 10;
        } else {
            damping *= 10;
        }
        if (fabs(gain) < 1e-9 * loss)
            return;
    }
}

/* The tether tightens until the step is short enough. With a reach of 0 only the links move. */
PetscErrorCode surrogate_step(surrogate *s, double reach)
{
    double *hessian, at[MAX_VARIABLES] = {0}, longest = INFINITY, tether = 0.01;
    PetscCall(memory_allocate((size_t)s->variables * s->variables * sizeof *hessian, &hessian));
    if (reach == 0)
        tether = 1e30;
    while (longest > reach + 1e-12) {
        minimize(s, tether, hessian, at);
        longest = 0;
        for (int k = 0; k < s->free; k++)
            longest = fmax(longest, fabs(at[k] - s->at[k]));
        tether *= fmax(1.5, longest / (reach + 1e-12));
    }
    memcpy(s->at, at, s->variables * sizeof *at);
    memory_release(hessian);
    return PETSC_SUCCESS;
}

/* A rating's logistic begins centred on the distances, as wide as they spread, and rising or falling with the
 * scores. Pairs of equal images, whose distance is at its floor, are left out of that. */
static void start_rating_link(surrogate *s, int first)
{
    double count = 1e-9, sum = 0, squares = 0, trend = 0, *link = s->at + first;
    for (const judgement *j = s->judgements; j < s->judgements + s->count; j++) {
        const double size = value_at(s, j->row, -1, s->at);
        if (j->link != first || !(size > log(2 * LEAST_DISTANCE)))
            continue;
        count++;
        sum += size;
        squares += size * size;
    }
    link[LINK_MIDDLE] = sum / count;
    for (const judgement *j = s->judgements; j < s->judgements + s->count; j++)
        if (j->link == first)
            trend += j->value * tanh(value_at(s, j->row, -1, s->at) - link[LINK_MIDDLE]);
    link[LINK_FLOOR] = -copysign(2, trend);
    link[LINK_HEIGHT] = copysign(4, trend);
    link[LINK_SLOPE] = 1 / sqrt(fmax(1e-4, squares / count - PetscSqr(link[LINK_MIDDLE])));
}

PetscErrorCode surrogate_start(surrogate *s)
{
    for (const judgement *j = s->judgements; j < s->judgements + s->count; j++)
        if (j->kind == JUDGED_RATING && s->at[j->link + LINK_SLOPE] == 0)
            start_rating_link(s, j->link);
    return surrogate_step(s, 0);
}
