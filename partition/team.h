/* Teams of ranks, and the queue from which they take work. */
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

/** The number of teams that finishes `items` soonest, among those that fit. One item takes `item_bytes` over
 *  its team, and one rank can hold `rank_bytes`. */
int team_choose_count(int ranks, ptrdiff_t items, double item_bytes, double rank_bytes);

/** Items go to whichever team is free, through a counter that ranks change with one-sided MPI. Where the
 *  network offers no one-sided access, or with -striate_static_queue, the teams take turns. */
typedef struct work_queue work_queue;

/** Collective on the world, as is destruction. */
PetscErrorCode work_queue_create(const team *t, ptrdiff_t items, work_queue **result);
PetscErrorCode work_queue_destroy(work_queue *queue);

/** The team's next item, or -1 when none is left. Collective on the team. */
PetscErrorCode work_queue_next(work_queue *queue, ptrdiff_t *item);

#endif
