/* When and how a run's unfinished work is saved. Every checkpoint is written by run_save. All functions are
 * collective. */
#ifndef STRIATE_DRIVERS_RUN_SAVING_H
#define STRIATE_DRIVERS_RUN_SAVING_H

#include "base/monitor.h"
#include "run/run.h"

#define CHECKPOINT "checkpoint"

/** Where a checkpoint goes, and the ranks that write it. */
typedef struct {
    MPI_Comm comm;
    const char *folder, *name;
} checkpoint_place;

/** The checkpoint of a run as a whole. Not collective. */
checkpoint_place run_checkpoint(const run *r);

/** After a step of work: MONITOR_SAVE if a checkpoint of this size is due, and MONITOR_STOP as well if the
 * run has to stop. */
PetscErrorCode run_poll(run *r, MPI_Comm comm, double save_bytes, unsigned *actions);

/** Writes the first rank's `state` and some arrays, and counts the time as writing. It releases `state` on
 * every rank. */
PetscErrorCode run_save(run *r, checkpoint_place place, json_t *state, const checkpoint_array *arrays,
                        int count);

/** Opens the newest sound checkpoint, with a warning of any damage. */
PetscErrorCode run_open_checkpoint(checkpoint_place place, checkpoint *saved);

/** For work whose state is a little JSON: saves `notes` if that is due, and interrupts the run if it has to
 * stop. */
PetscErrorCode run_pause(run *r, json_t *notes);

/** The notes that run_pause saved, for the caller to release; NULL if there are none. */
PetscErrorCode run_recall(const run *r, json_t **notes);

/** Once the results are written. */
void run_remove_checkpoint(const run *r);

#endif
