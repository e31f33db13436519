/* Mutual information of a pair, from counts in bins of about equal weight, with the Miller-Madow correction.
 * Counts add over ranks and images, so memory does not depend on the number of samples. */
#ifndef STRIATE_STATS_HISTOGRAM_H
#define STRIATE_STATS_HISTOGRAM_H

#include "partition/random.h"
#include "stats/estimate.h"

enum { MAX_BINS = 256 };

/** A value's bin is the number of edges at or below it. Edges past the last are infinite. */
typedef struct {
    double edge[MAX_BINS];
} bin_edges;

/** Finds edges, and replaces each value by its bin. Equal values share a bin, and a variable with no more
 * values than bins gets a bin for each. */
PetscErrorCode histogram_bin_column(ptrdiff_t rows, double *values, int bins, bin_edges *edges);

/** Bins that leave about 20 samples a cell, up to `most`. */
int histogram_bins_for(double rows, int most);

/** Adds pairs to counts [bin of x, bin of y]. */
void histogram_count(const bin_edges edges[2], int bins, ptrdiff_t n, const double *x, const double *y,
                     double *counts);

/** `counts` is [group, bin, bin]. With groups, the interval is the jackknife's over them; with `groups` 0
 * there is one table, of independent samples. Bins lose some information of `continuous` values, about as
 * much as halving them loses again, so that is added to the interval's upper end. */
PetscErrorCode histogram_estimate(const double *counts, int bins, int groups, PetscBool continuous,
                                  estimate *result);

/** All of the above on two columns, with the shuffled baseline. Collective. */
PetscErrorCode histogram_information(const samples *pair, int bins, PetscBool continuous, random_source draws,
                                     estimate *result);

#endif
