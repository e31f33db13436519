/* How the ranks came to be started: by srun, by mpirun, by --ranks, or as one plain process. */
#ifndef STRIATE_DRIVERS_RUN_LAUNCH_H
#define STRIATE_DRIVERS_RUN_LAUNCH_H

#include "base/text.h"

/** The rank that a launcher gave this process, or -1 without one. It needs no MPI. */
int launch_rank(void);

/** Around MPI's start: they set what Open MPI reads there, for a process that no launcher has given a rank.
 */
void launch_before_mpi(void);
void launch_after_mpi(void);

/** The cores that this process may use, with the hardware threads of each counted once. */
int launch_usable_cores(void);

/** How many ranks this process has to start for --ranks, or 0 if it is to do the work itself. `last` is where
 * Striate's own arguments end. It needs no MPI. */
int launch_ranks_wanted(char **argv, int last);

/** Runs this command again under MPI's launcher, and gives its exit code. */
int launch_ranks(int ranks, int argc, char **argv);

/** Refuses a value of --ranks that is no count, or is not what a launcher started. It may be NULL. */
PetscErrorCode launch_check_ranks(MPI_Comm world, const char *value);

/** A name for the tasks that a launcher started along with this one, if MPI did not join them. Else empty. */
string launch_unjoined(void);

#endif
