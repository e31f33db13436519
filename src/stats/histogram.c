#include "stats/histogram.h"

#include "partition/memory.h"
#include "stats/marginal.h"

/* Each bin takes whole runs of equal values, until it is nearest to its share of what is left. */
static void set_edges(ptrdiff_t rows, const double *values, const int *order, const unsigned char *tied,
                      int bins, bin_edges *edges)
{
    int count = 0;
    ptrdiff_t distinct = 0;
    for (ptrdiff_t at = 0; at < rows && distinct <= bins; distinct++)
        at = column_tie_end(tied, at);
    for (ptrdiff_t at = 0, began = 0, end; at < rows && count + 1 < bins; at = end) {
        end = column_tie_end(tied, at);
        if (at > began &&
            (distinct <= bins || (at + end - 2 * began) * (bins - count) > 2 * (rows - began))) {
            edges->edge[count++] = values[order[at]];
            began = at;
        }
    }
    while (count < MAX_BINS)
        edges->edge[count++] = INFINITY;
}

PetscErrorCode histogram_bin_column(ptrdiff_t rows, double *values, int bins, bin_edges *edges)
{
    int *order;
    PetscCall(memory_allocate(rows * (sizeof *order + 1) + 1, &order));
    unsigned char *tied = (unsigned char *)(order + rows);
    PetscCall(column_order(rows, values, order, tied));
    set_edges(rows, values, order, tied, bins, edges);
    for (ptrdiff_t i = 0, bin = 0; i < rows; i++) {
        bin += edges->edge[bin] <= values[order[i]];
        values[order[i]] = (double)bin;
    }
    memory_release(order);
    return PETSC_SUCCESS;
}

int histogram_bins_for(double rows, int most)
{
    return (int)fmax(2, fmin(most, sqrt(rows / 20)));
}

void histogram_count(const bin_edges edges[2], int bins, ptrdiff_t n, const double *x, const double *y,
                     double *counts)
{
    ptrdiff_t half = 1;
    while (2 * half < bins)
        half *= 2;
    for (ptrdiff_t i = 0; i < n; i++) {
        ptrdiff_t row = 0, column = 0;
        for (ptrdiff_t step = half; step > 0; step /= 2) {
            row += -(ptrdiff_t)(edges[0].edge[row + step - 1] <= x[i]) & step;
            column += -(ptrdiff_t)(edges[1].edge[column + step - 1] <= y[i]) & step;
        }
        counts[row * bins + column]++;
    }
}

typedef struct {
    double nats, variance; /* the variance is that of independent samples */
} reading;

/* Chance alone spreads the terms twice as much as it moves their mean, so half of its part is taken off. */
static reading read_table(const double *counts, int bins)
{
    double rows[MAX_BINS] = {0}, columns[MAX_BINS] = {0}, n = 0, mean = 0, square = 0, freedom = 1;
    for (int i = 0; i < bins * bins; i++) {
        rows[i / bins] += counts[i];
        columns[i % bins] += counts[i];
        n += counts[i];
    }
    for (int i = 0; i < bins; i++)
        freedom -= (rows[i] > 0) + (columns[i] > 0);
    for (int i = 0; i < bins * bins; i++) {
        if (counts[i] == 0)
            continue;
        const double term = log(counts[i] * n / (rows[i / bins] * columns[i % bins]));
        mean += counts[i] / n * term;
        square += counts[i] / n * term * term;
        freedom++;
    }
    return (reading){mean - freedom / (2 * n),
                     fmax(square - mean * mean - freedom / (2 * n), fmax(0, freedom) / (2 * n)) / n};
}

/* To see what bins lose, they are merged in pairs; but not along an axis whose few values have a bin each. */
static int bins_to_merge(const double *counts, int bins, int axis)
{
    for (int i = 0; i < bins * bins; i++)
        if (counts[i] > 0 && (axis == 0 ? i / bins : i % bins) >= bins / 2)
            return 2;
    return 1;
}

PetscErrorCode histogram_estimate(const double *counts, int bins, int groups, PetscBool continuous,
                                  estimate *result)
{
    const ptrdiff_t cells = (ptrdiff_t)bins * bins;
    double *total, without[MAX_GROUPS];
    int present = 0;
    PetscCall(memory_allocate(2 * cells * sizeof *total, &total));
    for (ptrdiff_t i = 0; i < PetscMax(1, groups) * cells; i++)
        total[i % cells] += counts[i];
    for (int g = 0; g < groups; g++) {
        double size = 0, *rest = total + cells;
        for (ptrdiff_t i = 0; i < cells; i++) {
            rest[i] = total[i] - counts[g * cells + i];
            size += counts[g * cells + i];
        }
        if (size > 0)
            without[present++] = read_table(rest, bins).nats;
    }
    const reading all = read_table(total, bins);
    *result = estimate_clipped(
        estimate_of(all.nats, groups ? jackknife_variance(without, present) : all.variance, present));
    memset(total + cells, 0, cells * sizeof *total);
    const int merged[2] = {bins_to_merge(total, bins, 0), bins_to_merge(total, bins, 1)};
    for (ptrdiff_t i = 0; i < cells; i++)
        total[cells + i / bins / merged[0] * bins + i % bins / merged[1]] += total[i];
    if (continuous)
        result->lost = fmax(0, all.nats - read_table(total + cells, bins).nats) / M_LN2;
    result->high += result->lost;
    memory_release(total);
    return PETSC_SUCCESS;
}

static PetscErrorCode bin_column(void *bins, int column, ptrdiff_t rows, double *values)
{
    (void)column;
    bin_edges edges;
    return histogram_bin_column(rows, values, *(const int *)bins, &edges);
}

static PetscErrorCode count_and_estimate(const samples *s, ptrdiff_t bins, PetscBool continuous,
                                         estimate *result)
{
    const ptrdiff_t size = PetscMax(1, s->groups) * bins * bins;
    const double *x = samples_column(s, 0), *y = samples_column(s, 1);
    double *counts;
    PetscCall(memory_allocate(size * sizeof *counts, &counts));
    for (ptrdiff_t i = 0; i < s->own.count; i++)
        counts[((s->groups ? s->group[i] : 0) * bins + (ptrdiff_t)x[i]) * bins + (ptrdiff_t)y[i]]++;
    PetscCall(comm_sum(s->comm, counts, size));
    PetscCall(histogram_estimate(counts, (int)bins, s->groups, continuous, result));
    memory_release(counts);
    return PETSC_SUCCESS;
}

PetscErrorCode histogram_information(const samples *pair, int bins, PetscBool continuous, random_source draws,
                                     estimate *result)
{
    estimate baseline;
    samples s;
    PetscCall(samples_select(pair, NULL, 2, &s));
    PetscCall(samples_each_column(&s, bin_column, &bins));
    PetscCall(count_and_estimate(&s, bins, continuous, result));
    s.groups = 0;
    PetscCall(marginal_shuffle(&s, 1, PETSC_FALSE, draws));
    PetscCall(count_and_estimate(&s, bins, continuous, &baseline));
    result->shuffled = baseline.bits;
    samples_destroy(&s);
    return PETSC_SUCCESS;
}
