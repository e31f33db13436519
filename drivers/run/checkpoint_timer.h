/* When to save, and when to stop: --checkpoint-every, --max-wall, SIGUSR1 and SIGTERM. */
#ifndef STRIATE_DRIVERS_RUN_CHECKPOINT_TIMER_H
#define STRIATE_DRIVERS_RUN_CHECKPOINT_TIMER_H

#include "partition/error.h"

typedef struct {
    double limit, interval;         /* seconds */
    double saved, polled;           /* when */
    double longest_gap, save_takes; /* seconds */
    PetscBool stopping, has_saved;
} checkpoint_timer;

/** Starts the clock, and listens for SIGUSR1. Call it first of all, and again after any library that sets
 *  signal handlers has started. */
void timer_listen(void);

/** From now on SIGTERM asks for a save and a stop as well. Until there is work to save, it ends the process.
 */
void timer_listen_for_termination(void);

/** Seconds since the program started. */
double clock_now(void);

checkpoint_timer timer_start(double limit, double interval);

/** For a rank that waits alone, with nothing to save. */
PetscBool timer_has_run_out(const checkpoint_timer *p);

/** Call it after each step of work, with the size of a checkpoint. It stops early enough for one more step
 *  and a save to fit. A stop comes with a save. Collective. */
PetscErrorCode timer_poll(checkpoint_timer *p, MPI_Comm comm, double save_bytes, PetscBool *save);

/** Notes a save that began at `start`. */
void timer_note_save(checkpoint_timer *p, double start);

#endif
