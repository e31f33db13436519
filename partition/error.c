#include "partition/error.h"

static char message[ERROR_MESSAGE_SIZE];

int comm_rank(MPI_Comm comm)
{
    int rank = 0;
    MPI_Comm_rank(comm, &rank);
    return rank;
}

int comm_size(MPI_Comm comm)
{
    int size = 1;
    MPI_Comm_size(comm, &size);
    return size;
}

PetscErrorCode comm_sum(MPI_Comm comm, double *values, ptrdiff_t count)
{
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, (int)count, MPI_DOUBLE, MPI_SUM, comm));
    return PETSC_SUCCESS;
}

PetscErrorCode comm_largest(MPI_Comm comm, double *values, ptrdiff_t count)
{
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, (int)count, MPI_DOUBLE, MPI_MAX, comm));
    return PETSC_SUCCESS;
}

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

slab comm_share(MPI_Comm comm, ptrdiff_t total)
{
    return share_of(total, comm_rank(comm), comm_size(comm));
}

PetscErrorCode comm_gather_rows(MPI_Comm comm, slab own, ptrdiff_t columns, double *table)
{
    const int ranks = comm_size(comm), mine = (int)own.count;
    int *counts;
    MPI_Datatype row;
    PetscCall(PetscCalloc1(2 * ranks, &counts));
    PetscCallMPI(MPI_Allgather(&mine, 1, MPI_INT, counts, 1, MPI_INT, comm));
    for (int r = 1; r < ranks; r++)
        counts[ranks + r] = counts[ranks + r - 1] + counts[r - 1];
    PetscCallMPI(MPI_Type_contiguous((int)columns, MPI_DOUBLE, &row));
    PetscCallMPI(MPI_Type_commit(&row));
    PetscCallMPI(MPI_Allgatherv(MPI_IN_PLACE, 0, row, table, counts, counts + ranks, row, comm));
    PetscCallMPI(MPI_Type_free(&row));
    return PetscFree(counts);
}
