/* What the ranks of a communicator do together, on plain arrays. */
#ifndef STRIATE_PARTITION_COMM_H
#define STRIATE_PARTITION_COMM_H

#include "partition/slab.h"

#include <petscsys.h>

/* Striate uses the newest PETSc's names. */
#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif
#if PETSC_VERSION_LT(3, 21, 0)
#define TaoMonitorSet TaoSetMonitor
#endif
#if PETSC_VERSION_LT(3, 25, 0)
#define SNES_DIVERGED_FUNCTION_NANORINF SNES_DIVERGED_FNORM_NAN
#endif

int comm_rank(MPI_Comm comm);
int comm_size(MPI_Comm comm);

/** For forecasts: has a communicator, and its duplicates, stand for one of so many ranks. Only
 * comm_planned_size tells of it, and gives the true size of any other. */
PetscErrorCode comm_plan(MPI_Comm comm, int ranks);
int comm_planned_size(MPI_Comm comm);

/** Each value becomes its sum, or its largest, over the ranks. Collective. */
PetscErrorCode comm_sum(MPI_Comm comm, double *values, ptrdiff_t count);
PetscErrorCode comm_max(MPI_Comm comm, double *values, ptrdiff_t count);

/** The first rank's bytes go to all. Collective. */
PetscErrorCode comm_broadcast(MPI_Comm comm, char *bytes, ptrdiff_t count);

/** This rank's share of some things. */
slab comm_share(MPI_Comm comm, ptrdiff_t total);

/** Every rank has filled its own rows of a table, which follow one another by rank, and then has them all.
 * Collective. */
PetscErrorCode comm_gather_rows(MPI_Comm comm, slab own, ptrdiff_t columns, double *table);

#endif
