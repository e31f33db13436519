#include "info/agreement.h"

#include "info/estimate.h"
#include "partition/memory.h"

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
    PetscCall(memory_get(2 * n * sizeof *order, &order));
    PetscCall(memory_get(2 * n * sizeof *ranks, &ranks));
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
    PetscCall(memory_get(groups * sizeof *lost, &lost));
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
PetscErrorCode agreement_correlate(const paired_values *p, correlation_kind kind, correlation *result)
{
    const double n = (double)p->count, variance[] = {1 / (n - 3), 1.06 / (n - 3), 0.437 / (n - 4)};
    int groups = 0, present = 0;
    double *all;
    for (ptrdiff_t i = 0; i < p->count; i++)
        groups = PetscMax(groups, p->group[i] + 1);
    PetscCall(memory_get((2 * groups + 1) * sizeof *all, &all));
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

static void remove_part(const double *unit, ptrdiff_t n, double *values)
{
    double product = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        product += unit[i] * values[i];
    for (ptrdiff_t i = 0; i < n; i++)
        values[i] -= product * unit[i];
}

/* Takes off the mean and any part along `unit`, and scales to length 1, or to 0 if nothing is left. */
static void orthonormalize(const double *unit, ptrdiff_t n, double *values)
{
    double mean = 0, before = 0, after = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        mean += values[i] / (double)n;
        before += values[i] * values[i];
    }
    for (ptrdiff_t i = 0; i < n; i++)
        values[i] -= mean;
    if (unit)
        remove_part(unit, n, values);
    for (ptrdiff_t i = 0; i < n; i++)
        after += values[i] * values[i];
    for (ptrdiff_t i = 0; i < n; i++)
        values[i] *= after > 1e-20 * before ? 1 / sqrt(after) : 0;
}

/* The rest of the fit is linear. `line` is x, orthonormal, and `curve` becomes the logistic, orthonormal to
 * it. The slope is a logarithm, and both it and the middle are in deviations of x. Returns the square that it
 * explains. */
static double try_curve(const paired_values *p, const double *line, double slope, double middle,
                        double *curve)
{
    const double rate = exp(PetscClipInterval(slope, -4, 5)), deviations = sqrt((double)p->count);
    double product = 0;
    for (ptrdiff_t i = 0; i < p->count; i++)
        curve[i] = 1 / (1 + exp(-rate * (deviations * line[i] - middle)));
    orthonormalize(line, p->count, curve);
    for (ptrdiff_t i = 0; i < p->count; i++)
        product += curve[i] * p->y[i];
    return product * product;
}

PetscErrorCode agreement_logistic(const paired_values *p, double *fitted)
{
    const ptrdiff_t n = p->count;
    double *line, best = -1, found[2] = {0, 0}, mean = 0;
    PetscCall(memory_get(2 * n * sizeof *line, &line));
    double *curve = line + n;
    memcpy(line, p->x, n * sizeof *line);
    orthonormalize(NULL, n, line);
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
    memcpy(fitted, p->y, n * sizeof *fitted);
    remove_part(line, n, fitted);
    remove_part(curve, n, fitted);
    for (ptrdiff_t i = 0; i < n; i++)
        mean += p->y[i] / (double)n;
    for (ptrdiff_t i = 0; i < n; i++)
        fitted[i] = p->y[i] - fitted[i] + mean;
    memory_release(line);
    return PETSC_SUCCESS;
}
