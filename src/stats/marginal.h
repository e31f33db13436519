/* Work on one variable at a time: normal scores, shuffles and entropy. Every function is collective. */
#ifndef STRIATE_STATS_MARGINAL_H
#define STRIATE_STATS_MARGINAL_H

#include "partition/random.h"
#include "stats/estimate.h"

/** What a column's order shows. */
typedef struct {
    double distinct;     /* how many values it takes */
    double singles;      /* how many of those occur only once */
    double signature[2]; /* the first is the same for columns in the same order, and meets the second of one
                            in the opposite order */
} column_facts;

PetscErrorCode marginal_facts(samples *s, column_facts *facts);

/** Gives each column a standard normal distribution and keeps its order. Equal values are spread at random
 * over the range that they share, which keeps all information between columns. A column that is normal
 * already is only shifted and scaled: its scores would add noise, which hides strong linear dependence. */
PetscErrorCode marginal_gaussianize(samples *s, random_source draws);

/** Nearly the same by a piecewise-linear map, which keeps the spacing of near values. Exact scores lie on a
 * lattice, whose equal distances would bias a count of neighbours. */
PetscErrorCode marginal_gaussianize_smoothly(samples *s, random_source draws);

/** Permutes the rows of each column from `first` on: each in its own way, or all `together`. */
PetscErrorCode marginal_shuffle(samples *s, int first, PetscBool together, random_source draws);

/** Replaces each value by its estimate of minus the log density there, from the spacing of its neighbours in
 * the order. Their mean is the column's entropy in nats. Too many equal values give minus infinity. Not
 * collective. */
column_work marginal_surprise;

#endif
