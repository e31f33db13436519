#include "stats/correlation.h"

#include "kernel/blas.h"
#include "partition/memory.h"
#include "stats/estimate.h"

/* Leaves out one group; -1 for none. */
static double pearson(const paired_values *p, const double *x, const double *y, int without)
{
    double n = 0, mean[2] = {0, 0}, sums[3] = {0, 0, 0};
    for (ptrdiff_t i = 0; i < p->count; i++) {
        if (without >= 0 && p->group[i] == without)
            continue;
        const double dx = x[i] - mean[0], dy = y[i] - mean[1];
        n++;
        mean[0] += dx / n;
        mean[1] += dy / n;
        sums[0] += dx * (x[i] - mean[0]);
        sums[1] += dy * (y[i] - mean[1]);
        sums[2] += dx * (y[i] - mean[1]);
    }
    return sums[2] / sqrt(sums[0] * sums[1]);
}

/* Ties share their mean rank. `order` sorts the values. */
static void rank_without(const paired_values *p, const double *values, const PetscInt *order, int without,
                         double *ranks)
{
    double below = 0;
    for (ptrdiff_t first = 0, end; first < p->count; first = end) {
        double tied = 0;
        for (end = first; end < p->count && values[order[end]] == values[order[first]]; end++)
            tied += p->group[order[end]] != without;
        for (ptrdiff_t i = first; i < end; i++)
            ranks[order[i]] = below + tied / 2;
        below += tied;
    }
}

static PetscErrorCode sort(const double *values, ptrdiff_t n, double *scratch, PetscInt *order)
{
    for (ptrdiff_t i = 0; i < n; i++)
        order[i] = (PetscInt)i;
    memcpy(scratch, values, n * sizeof *values);
    return PetscSortRealWithArrayInt((PetscInt)n, scratch, order);
}

/* Each of these fills `without`, from index -1 to the last group. */
static PetscErrorCode spearman(const paired_values *p, int groups, double *without)
{
    const ptrdiff_t n = p->count;
    PetscInt *order;
    double *ranks;
    PetscCall(memory_allocate(2 * n * sizeof *order, &order));
    PetscCall(memory_allocate(2 * n * sizeof *ranks, &ranks));
    PetscCall(sort(p->x, n, ranks, order));
    PetscCall(sort(p->y, n, ranks, order + n));
    for (int g = -1; g < groups; g++) {
        rank_without(p, p->x, order, g, ranks);
        rank_without(p, p->y, order + n, g, ranks + n);
        without[g] = pearson(p, ranks, ranks + n, g);
    }
    memory_release(order);
    memory_release(ranks);
    return PETSC_SUCCESS;
}

static PetscErrorCode kendall(const paired_values *p, int groups, double *without)
{
    double(*lost)[3], all[3] = {0, 0, 0}; /* concordance, and pairs not tied in x and in y */
    PetscCall(memory_allocate(groups * sizeof *lost, &lost));
    for (ptrdiff_t i = 0; i < p->count; i++) {
        double twice[3] = {0, 0, 0}, within[3] = {0, 0, 0};
        for (ptrdiff_t j = 0; j < p->count; j++) {
            const int dx = (p->x[i] > p->x[j]) - (p->x[i] < p->x[j]),
                      dy = (p->y[i] > p->y[j]) - (p->y[i] < p->y[j]);
            double *sums = p->group[i] == p->group[j] ? within : twice;
            sums[0] += dx * dy;
            sums[1] += dx * dx;
            sums[2] += dy * dy;
        }
        for (int k = 0; k < 3; k++) {
            all[k] += (twice[k] + within[k]) / 2;
            lost[p->group[i]][k] += twice[k] + within[k] / 2;
        }
    }
    without[-1] = all[0] / sqrt(all[1] * all[2]);
    for (int g = 0; g < groups; g++)
        without[g] = (all[0] - lost[g][0]) / sqrt((all[1] - lost[g][1]) * (all[2] - lost[g][2]));
    memory_release(lost);
    return PETSC_SUCCESS;
}

static double fisher(double r)
{
    return atanh(PetscClipInterval(r, -1 + 1e-12, 1 - 1e-12));
}

/* The variances for ranks are from Fieller, Hartley and Pearson, "Tests for Rank Correlation Coefficients.
 * I". */
PetscErrorCode correlation_estimate(const paired_values *p, correlation_kind kind, correlation *result)
{
    const double n = (double)p->count, variance[] = {1 / (n - 3), 1.06 / (n - 3), 0.437 / (n - 4)};
    int groups = 0, present = 0;
    double *all;
    for (ptrdiff_t i = 0; i < p->count; i++)
        groups = PetscMax(groups, p->group[i] + 1);
    PetscCall(memory_allocate((2 * groups + 1) * sizeof *all, &all));
    double *without = all + 1, *members = without + groups;
    for (int g = -1; kind == PEARSON && g < groups; g++)
        without[g] = pearson(p, p->x, p->y, g);
    if (kind != PEARSON)
        PetscCall((kind == SPEARMAN ? spearman : kendall)(p, groups, without));
    for (ptrdiff_t i = 0; i < p->count; i++)
        members[p->group[i]]++;
    for (int g = 0; g < groups; g++)
        if (members[g] > 0 && isfinite(without[g]))
            without[present++] = fisher(without[g]);
    double reach = n >= 5 ? student_point(0) * sqrt(variance[kind]) : NAN;
    if (present >= 3 && n >= 5)
        reach = fmax(reach, student_point(present - 1) * sqrt(jackknife_variance(without, present)));
    const double r = isfinite(all[0]) ? PetscClipInterval(all[0], -1, 1) : NAN;
    *result =
        (correlation){r, isnan(r) ? NAN : tanh(fisher(r) - reach), isnan(r) ? NAN : tanh(fisher(r) + reach)};
    memory_release(all);
    return PETSC_SUCCESS;
}

/* To a mean of 0 and a norm of 1, or to 0 if nothing is left. */
static void standardize(ptrdiff_t n, double *values)
{
    double mean = 0, spread = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        mean += values[i] / (double)n;
    for (ptrdiff_t i = 0; i < n; i++)
        spread += PetscSqr(values[i] - mean);
    for (ptrdiff_t i = 0; i < n; i++)
        values[i] = spread > 1e-20 * mean * mean + 1e-200 ? (values[i] - mean) / sqrt(spread) : 0;
}

/* The rest of the fit is linear, and `curve` becomes that fit, less its mean. `line` is x, standardized to a
 * norm of 1. The slope is a logarithm, and both it and the middle are in deviations of x. Where line and
 * logistic would run against each other, the logistic stands alone. Returns the square that is explained. */
static double try_curve(const paired_values *p, const double *line, double slope, double middle,
                        double *curve)
{
    const ptrdiff_t n = p->count;
    const double rate = exp(PetscClipInterval(slope, -4, 5)), deviations = sqrt((double)n);
    for (ptrdiff_t i = 0; i < n; i++)
        curve[i] = 1 / (1 + exp(fmin(700, -rate * (deviations * line[i] - middle))));
    standardize(n, curve);
    const double overlap = blas_dot(n, line, curve), by_line = blas_dot(n, line, p->y),
                 by_curve = blas_dot(n, curve, p->y), apart = 1 - overlap * overlap;
    double of_line = (by_line - overlap * by_curve) / apart,
           of_curve = (by_curve - overlap * by_line) / apart;
    if (!(apart > 1e-10 && of_line * of_curve >= 0)) {
        of_line = 0;
        of_curve = by_curve;
    }
    for (ptrdiff_t i = 0; i < n; i++)
        curve[i] = of_line * line[i] + of_curve * curve[i];
    return of_line * by_line + of_curve * by_curve;
}

PetscErrorCode correlation_fit_logistic(const paired_values *p, double *fitted)
{
    const ptrdiff_t n = p->count;
    double *line, best = -1, found[2] = {0, 0}, mean = 0;
    PetscCall(memory_allocate(2 * n * sizeof *line, &line));
    double *curve = line + n;
    memcpy(line, p->x, n * sizeof *line);
    standardize(n, line);
    /* A grid, and then small ones round the best point, which shrink once it stays. */
    for (int round = 0, halvings = 0; round < 200 && halvings < 12; round++) {
        const double step = ldexp(0.25, -halvings), centre[] = {found[0], found[1]}, before = best;
        const int reach = round ? 1 : 16;
        for (int i = -reach; i <= reach; i++)
            for (int j = -reach; j <= reach; j++) {
                const double gain = try_curve(p, line, centre[0] + i * step, centre[1] + j * step, curve);
                if (gain > best) {
                    best = gain;
                    found[0] = centre[0] + i * step;
                    found[1] = centre[1] + j * step;
                }
            }
        halvings += best <= before * (1 + 1e-12);
    }
    try_curve(p, line, found[0], found[1], curve);
    for (ptrdiff_t i = 0; i < n; i++)
        mean += p->y[i] / (double)n;
    for (ptrdiff_t i = 0; i < n; i++)
        fitted[i] = curve[i] + mean;
    memory_release(line);
    return PETSC_SUCCESS;
}
