#include "stats/knots.h"

#include "stats/estimate.h"

static const double WIDTH = 2.0 * FINE_REACH / FINE_BINS;

/* Samples beyond the outermost knots. */
static const double TAIL = 12;

knot_plan knots_plan(double rows)
{
    knot_plan plan = {.count = (int)fmax(3, fmin(MAX_KNOTS, 0.7 * cbrt(rows))), .rows = rows};
    const double lowest = normal_quantile(fmin(0.2, TAIL / rows));
    for (int k = 0; k < plan.count; k++)
        plan.share[k] = erfc(-lowest * (1 - 2.0 * k / (plan.count - 1)) * M_SQRT1_2) / 2;
    return plan;
}

void knots_fit(const knot_plan *plan, const int *counts, int dimension, knot_map *map)
{
    int edge[MAX_KNOTS], knots = 0;
    double score[MAX_KNOTS], below[MAX_KNOTS], sum = 0;
    for (int bin = 0, k = 0; bin + 1 < FINE_BINS && k < plan->count; bin++) {
        sum += counts[bin];
        if (sum < plan->share[k] * plan->rows || sum >= plan->rows)
            continue;
        edge[knots] = bin + 1;
        below[knots] = sum;
        score[knots++] = dimension ? log(chi_square_quantile(sum / plan->rows, dimension))
                                   : normal_quantile(sum / plan->rows);
        while (k < plan->count && sum >= plan->share[k] * plan->rows)
            k++;
    }
    linear_pieces *pieces = &map->pieces;
    *map = (knot_map){.pieces = {.count = PetscMax(1, knots - 1), .slope = {1}},
                      .freedom = PetscMax(0, knots - 2)};
    for (int k = 1; k < MAX_PIECES; k++)
        pieces->first_bin[k] = k + 1 < knots ? edge[k] : FINE_BINS;
    for (int k = 0; k + 1 < knots; k++) {
        const int first = k ? edge[k] : 0, end = k + 2 < knots ? edge[k + 1] : FINE_BINS;
        const double slope = (score[k + 1] - score[k]) / ((edge[k + 1] - edge[k]) * WIDTH),
                     log_slope = log(slope);
        const double weight = (k + 2 < knots ? below[k + 1] : plan->rows) - (k ? below[k] : 0);
        pieces->slope[k] = (float)slope;
        pieces->offset[k] = (float)(score[k] - slope * (edge[k] * WIDTH - FINE_REACH));
        pieces->log_slope[k] = (float)log_slope;
        map->mean_log_slope += weight / plan->rows * log_slope;
        memset(pieces->piece_of + first, k, end - first);
    }
}
