/* A table of numbers that the teams fill, a unit of work at a time, and that every rank then has whole. It is
 * saved in the run's folder as it grows, so a repeated command does only the units that are missing. */
#ifndef STRIATE_DRIVERS_RUN_ROW_JOB_H
#define STRIATE_DRIVERS_RUN_ROW_JOB_H

#include "run/dataset.h"

typedef struct {
    dataset *data;
    const char *name; /* of its checkpoint */
    ptrdiff_t units, rows;
    ptrdiff_t columns; /* the last of which is the job's own, and marks the units that are done */

    /** The first of a unit's rows; -1 for a unit that the job leaves out. */
    ptrdiff_t (*first_row)(void *context, ptrdiff_t unit);

    /** Fills a unit's rows of `table`, which are zeros. Collective on the team. */
    PetscErrorCode (*measure)(void *context, ptrdiff_t unit, double *table);
    void *context;
} row_job;

/** Gives the table, from memory_allocate, which the caller releases even if this fails. If time runs out, it
 * interrupts the run. Collective. */
PetscErrorCode row_job_complete(const row_job *job, double **table);

#endif
