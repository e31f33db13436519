/* The piecewise-linear map that makes one variable normal, fitted to its fine histogram. */
#ifndef STRIATE_STATS_KNOTS_H
#define STRIATE_STATS_KNOTS_H

#include "kernel/kernel.h"

enum { FINE_REACH = 6 /* deviations on either side of 0 */, MAX_KNOTS = MAX_PIECES };

/** The normal probabilities at which knots are wanted, which are equally spaced in normal scores. */
typedef struct {
    int count;
    double rows, share[MAX_KNOTS];
} knot_plan;

knot_plan knots_plan(double rows);

typedef struct {
    linear_pieces pieces;
    double mean_log_slope;
    int freedom; /* what the fit has beyond a shift and a scale */
} knot_map;

/** With a `dimension` above 0, the goal is the logarithm of a chi-square variable of that many degrees. */
void knots_fit(const knot_plan *plan, const int *counts, int dimension, knot_map *map);

#endif
