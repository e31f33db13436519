/* Numbered tickets, each of which only one team can draw, by way of a shared file system.
 *
 * A ticket is a hard link to its team's file. Making a link is atomic on NFS, Lustre and GPFS, needs no
 * locks, and takes nothing from a quota of files. */
#ifndef STRIATE_PARTITION_TICKETS_H
#define STRIATE_PARTITION_TICKETS_H

#include "partition/team.h"

typedef struct {
    team team;
    const char *above;
    char folder[PETSC_MAX_PATH_LEN];
} tickets;

/** Makes a folder for them in `above`. They are not `usable` if a team cannot see it or make links there.
 * Collective on the world, as is closing. */
PetscErrorCode tickets_open(const team *t, const char *above, tickets *result, PetscBool *usable);
PetscErrorCode tickets_close(const tickets *t);

/** Draws the lowest free ticket. `last` is the team's last one, or -1. On the team's first rank. */
PetscErrorCode tickets_draw(const tickets *t, ptrdiff_t last, ptrdiff_t *drawn);

/** Removes all tickets in `above`, such as those of a killed run. Not collective. */
void tickets_remove(const char *above);

#endif
