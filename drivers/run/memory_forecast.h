/* The memory that ranks have, and what --dry-run says of the memory that they need. */
#ifndef STRIATE_DRIVERS_RUN_MEMORY_FORECAST_H
#define STRIATE_DRIVERS_RUN_MEMORY_FORECAST_H

#include "run/run.h"

typedef struct {
    double rank_bytes; /* the least that any rank may use */
    int neighbours;    /* the most ranks on one machine; 0 for ranks that are only planned */
} memory_room;

/** Planned ranks are taken to have as much as a core of this machine. Collective. */
PetscErrorCode memory_room_find(const run *r, memory_room *room);

/** What a rank takes beside its work: the libraries, MPI's buffers, and the report. */
double memory_beside_work(const run *r);

/** Prints the need of the fullest rank, and what to ask of SLURM. */
void memory_print(const run *r, memory_room room, double work_bytes);

#endif
