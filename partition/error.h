/* Errors that ranks share. A fault in what the user gave is raised on every rank, and printed once. */
#ifndef STRIATE_PARTITION_ERROR_H
#define STRIATE_PARTITION_ERROR_H

#include "partition/comm.h"

enum { ERROR_MESSAGE_SIZE = 2048 };

/** Unwinds work that was told to stop and has saved its state. It is no fault, and no public function returns
 * it. */
#define STRIATE_ERR_INTERRUPTED ((PetscErrorCode)1001)

/** Returns `code` from the calling function, and keeps the text for error_message(). */
#define RAISE(code, ...) return (error_raise(code, __LINE__, __func__, __FILE__, __VA_ARGS__), (code))
#define RAISE_UNLESS(condition, code, ...) \
    do {                                   \
        if (PetscUnlikely(!(condition)))   \
            RAISE(code, __VA_ARGS__);      \
    } while (0)

/** Refuses bad input. Either the condition is the same on all ranks, or the caller uses CALL_TOGETHER. */
#define CHECK_INPUT(condition, ...) RAISE_UNLESS(condition, PETSC_ERR_USER_INPUT, __VA_ARGS__)
#define REFUSE(...) RAISE(PETSC_ERR_USER_INPUT, __VA_ARGS__)
/** For public functions: refuses a NULL pointer through which a result would be given. */
#define CHECK_RESULT(pointer) \
    CHECK_INPUT(pointer, "%s was given NULL in place of a pointer for its result", __func__)
#define CHECK_WRITE(condition, ...) RAISE_UNLESS(condition, PETSC_ERR_FILE_WRITE, __VA_ARGS__)

/** Records an error and tells PETSc's handler of it. Use the macros above. */
void error_raise(PetscErrorCode code, int line, const char *function, const char *file, const char *format,
                 ...) __attribute__((format(printf, 5, 6)));

/** Makes a call that may fail on some ranks only, and then fails on all of them or on none. Collective. */
#define CALL_TOGETHER(comm, call) PetscCall(error_agree(comm, call))
/** The same for a call that only the first rank makes. */
#define CALL_ON_FIRST(comm, call) CALL_TOGETHER(comm, comm_rank(comm) == 0 ? (call) : PETSC_SUCCESS)

/** From now on PETSc prints no traceback for shared errors; their text waits in error_message(). */
PetscErrorCode error_capture(void);
const char *error_message(void);

/** Leaves a text in error_message() without raising anything. */
void error_set_message(const char *text);

/** Whether a code is of the kind that is raised on all ranks, so that they can go on or stop in order. */
PetscBool error_is_shared(PetscErrorCode code);

/** Raises the lowest failing rank's error on every rank. Collective. */
PetscErrorCode error_agree(MPI_Comm comm, PetscErrorCode local);

/** How a message names an argument or an option of a library function: ARGUMENT("max_steps") is `max_steps`.
 */
#define ARGUMENT(name) argument_spelling(name).text

typedef struct {
    char text[48];
} argument_text;
argument_text argument_spelling(const char *name);

/** A front end gives the spelling that its own users know, such as --max-steps. */
void argument_set_spelling(argument_text (*spell)(const char *name));

#endif
