/* Pairs of values from patches, and the information that they share. */
#ifndef STRIATE_STATS_PATCH_PAIRS_H
#define STRIATE_STATS_PATCH_PAIRS_H

#include "partition/random.h"
#include "stats/samples.h"

#include <jansson.h>

enum { MAX_PATCH_PAIR_KINDS = 8 };

typedef struct patch_pairs {
    int kinds, images;
    struct patch_pair_kind {
        const char *name, *domain;
        PetscBool is_sparse; /* most values are exactly zero, so they have no density to Gaussianize */
        samples samples;
    } kind[MAX_PATCH_PAIR_KINDS];
} patch_pairs;

/** Appends a row for each kind of pair and each estimator that suits it. Collective. */
PetscErrorCode patch_pairs_estimate(const patch_pairs *pairs, int max_bins, random_source draws,
                                    json_t *rows);

void patch_pairs_destroy(patch_pairs *pairs);

#endif
