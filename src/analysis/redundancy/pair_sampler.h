/* One image's part in a redundancy study. */
#ifndef STRIATE_ANALYSIS_REDUNDANCY_PAIR_SAMPLER_H
#define STRIATE_ANALYSIS_REDUNDANCY_PAIR_SAMPLER_H

#include "analysis/redundancy/pair_statistics.h"

typedef struct {
    pair_statistics *statistics;
    MPI_Comm comm;
    model *variant[MAX_GAMMAS]; /* the model under each gamma */
    dense_grid grid;
    PetscBool pilot; /* it only keeps pairs, from which the bins are set */

    /* The image or patch in hand. */
    ptrdiff_t unit, units;
    int group;
} pair_sampler;

/** Collective on the ranks of the model that the statistics were made with, like the next two. */
PetscErrorCode pair_sampler_create(pair_statistics *c, pair_sampler *s);
PetscErrorCode pair_sampler_destroy(pair_sampler *s);

/** Adds a grey image to each rank's accumulator, as number `place` of `places`. `response` is room for the
 * model's response to it, or NULL. */
PetscErrorCode pair_sampler_add(pair_sampler *s, const layout *shape, Vec image, Vec response,
                                ptrdiff_t place, ptrdiff_t places);

#endif
