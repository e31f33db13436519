/* Teams of ranks, each of which works on one item at a time. */
#ifndef STRIATE_PARTITION_TEAM_H
#define STRIATE_PARTITION_TEAM_H

#include "partition/error.h"

typedef struct {
    MPI_Comm world, comm;
    int index, count; /* this rank's team, and how many teams there are */
} team;

/** Cuts `world` into `count` teams of neighbouring ranks, whose sizes differ by at most one. Collective. */
PetscErrorCode team_create(MPI_Comm world, int count, team *result);
PetscErrorCode team_destroy(team *t);

/** The number of teams that finishes `items` soonest, with at least `least_size` ranks in each if there are
 * several. */
int team_choose_count(int ranks, ptrdiff_t items, int least_size);

#endif
