/* Errors that ranks share. A fault in what the user gave is raised on every rank, and printed once. */
#ifndef STRIATE_PARTITION_ERROR_H
#define STRIATE_PARTITION_ERROR_H

#include "partition/comm.h"

enum { ERROR_MESSAGE_SIZE = 2048 };

/** Refuses bad input. Either the condition is the same on all ranks, or the caller uses CALL_TOGETHER. */
#define CHECK_INPUT(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, __VA_ARGS__)
#define REFUSE(...) SETERRQ(PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, __VA_ARGS__)
#define CHECK_WRITE(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, __VA_ARGS__)

/** Makes a call that may fail on some ranks only, and then fails on all of them or on none. Collective. */
#define CALL_TOGETHER(comm, call) PetscCall(error_agree(comm, call))
/** The same for a call that only the first rank makes. */
#define CALL_ON_FIRST(comm, call) CALL_TOGETHER(comm, comm_rank(comm) == 0 ? (call) : PETSC_SUCCESS)

/** From now on PETSc prints no traceback for shared errors; their text waits in error_message(). */
PetscErrorCode error_capture(void);
const char *error_message(void);

/** Whether a code is of the kind that is raised on all ranks, so that they can go on or stop in order. */
PetscBool error_is_shared(PetscErrorCode code);

/** Raises the lowest failing rank's error on every rank. Collective. */
PetscErrorCode error_agree(MPI_Comm comm, PetscErrorCode local);

#endif
