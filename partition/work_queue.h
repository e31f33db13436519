/* The queue from which teams take their items, in order. No team ever waits for another to answer. */
#ifndef STRIATE_PARTITION_WORK_QUEUE_H
#define STRIATE_PARTITION_WORK_QUEUE_H

#include "partition/team.h"

typedef enum {
    QUEUE_NONE,   /* one team, or no more items than teams */
    QUEUE_MEMORY, /* a counter in the memory of one machine */
    QUEUE_FILES,  /* tickets in a folder that all machines see */
    QUEUE_TURNS   /* every team gets as many: where neither of those works, or with -striate_static_queue */
} queue_kind;

typedef struct work_queue work_queue;

/** Tickets go below `folder`, which no other queue may use meanwhile. Collective on the world, as is
 * destruction. */
PetscErrorCode work_queue_create(const team *t, ptrdiff_t items, const char *folder, work_queue **result);
PetscErrorCode work_queue_destroy(work_queue *queue);

queue_kind work_queue_kind(const work_queue *queue);

/** The team's next item, or -1 when none is left. Collective on the team. */
PetscErrorCode work_queue_next(work_queue *queue, ptrdiff_t *item);

#endif
