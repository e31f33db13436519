/* Errors that ranks share. A fault in what the user gave is raised on every rank, and printed once. */
#ifndef STRIATE_PARTITION_ERROR_H
#define STRIATE_PARTITION_ERROR_H

#include "partition/slab.h"

#include <petscsys.h>

#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif

enum { ERROR_MESSAGE_SIZE = 2048 };

/** Refuses bad input. Either the condition is the same on all ranks, or the caller uses CALL_TOGETHER. */
#define CHECK_INPUT(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, __VA_ARGS__)
#define REFUSE(...) SETERRQ(PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, __VA_ARGS__)
#define CHECK_WRITE(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, __VA_ARGS__)

/** Makes a call that may fail on some ranks only, and then fails on all of them or on none. Collective. */
#define CALL_TOGETHER(comm, call) PetscCall(error_agree(comm, call))
/** The same for a call that only the first rank makes. */
#define CALL_ON_FIRST(comm, call) CALL_TOGETHER(comm, comm_rank(comm) == 0 ? (call) : PETSC_SUCCESS)

int comm_rank(MPI_Comm comm);
int comm_size(MPI_Comm comm);

/** Each value becomes its sum, or its largest, over the ranks. Collective. */
PetscErrorCode comm_sum(MPI_Comm comm, double *values, ptrdiff_t count);
PetscErrorCode comm_largest(MPI_Comm comm, double *values, ptrdiff_t count);

/** This rank's share of some things. */
slab comm_share(MPI_Comm comm, ptrdiff_t total);

/** Every rank has filled its own rows of a table, which follow one another by rank, and then has them all.
 * Collective. */
PetscErrorCode comm_gather_rows(MPI_Comm comm, slab own, ptrdiff_t columns, double *table);

/** From now on PETSc prints no traceback for shared errors; their text waits in error_message(). */
PetscErrorCode error_capture(void);
const char *error_message(void);

/** Whether a code is of the kind that is raised on all ranks, so that they can go on or stop in order. */
PetscBool error_is_shared(PetscErrorCode code);

/** Raises the lowest failing rank's error on every rank. Collective. */
PetscErrorCode error_agree(MPI_Comm comm, PetscErrorCode local);

#endif
