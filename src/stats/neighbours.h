/* Information from nearest neighbours: the first estimator of Kraskov, Stoegbauer and Grassberger,
 * "Estimating Mutual Information". With one discrete variable it becomes that of Ross, "Mutual Information
 * between Discrete and Continuous Data Sets". Entropy is Kozachenko and Leonenko's.
 *
 * For each row, the distance to its k-th neighbour among all the variables sets a radius, and the rows within
 * that radius are counted in each block of variables alone. With m blocks, the row's term is
 *
 *     digamma(k) + (m - 1) digamma(rows) - the sum over blocks of digamma(count + 1).
 *
 * Every rank holds the rows, in single precision, and takes a share of the searches. */
#ifndef STRIATE_STATS_NEIGHBOURS_H
#define STRIATE_STATS_NEIGHBOURS_H

#include "stats/information.h"

enum { MAX_NEIGHBOURS = 100 };

/** `discrete` is a column that is a block by itself and holds classes, or -1. Collective. */
PetscErrorCode neighbours_estimate(const samples *s, const information_request *request, int neighbours,
                                   int discrete, estimate *result);

/** How many rows of this width can be searched in a second or two. */
ptrdiff_t neighbours_quick_rows(int columns);

#endif
