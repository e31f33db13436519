#include "partition/error.h"

static char message[ERROR_MESSAGE_SIZE];

PetscBool error_is_shared(PetscErrorCode code)
{
    return (PetscBool)(code == PETSC_ERR_USER_INPUT || code == PETSC_ERR_FILE_WRITE ||
                       code == PETSC_ERR_NOT_CONVERGED);
}

static PetscErrorCode keep_message(MPI_Comm comm, int line, const char *function, const char *file,
                                   PetscErrorCode code, PetscErrorType type, const char *text, void *context)
{
    if (type == PETSC_ERROR_INITIAL)
        snprintf(message, sizeof message, "%s", text ? text : "");
    if (error_is_shared(code) || code == PETSC_ERR_MEM)
        return code;
    return PetscTraceBackErrorHandler(comm, line, function, file, code, type, text, context);
}

PetscErrorCode error_capture(void)
{
    return PetscPushErrorHandler(keep_message, NULL);
}

const char *error_message(void)
{
    return message;
}

PetscErrorCode error_agree(MPI_Comm comm, PetscErrorCode local)
{
    const int size = comm_size(comm);
    int first = local ? comm_rank(comm) : size;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm));
    if (first == size)
        return PETSC_SUCCESS;

    int code = (int)local;
    char text[ERROR_MESSAGE_SIZE];
    memcpy(text, message, sizeof text);
    PetscCallMPI(MPI_Bcast(&code, 1, MPI_INT, first, comm));
    PetscCallMPI(MPI_Bcast(text, sizeof text, MPI_CHAR, first, comm));
    if (first == comm_rank(comm))
        return local;
    SETERRQ(PETSC_COMM_SELF, (PetscErrorCode)code, "%s", text[0] ? text : "another rank failed");
}
