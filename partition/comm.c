#include "partition/comm.h"

/* MPI counts in int, so longer arrays go in parts. */
enum { PART = 1 << 27 };

/* MPI takes working memory in proportion to what it reduces at once. */
enum { REDUCED_PART = 1 << 19 };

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

static PetscErrorCode reduce(MPI_Comm comm, MPI_Op how, double *values, ptrdiff_t count)
{
    for (ptrdiff_t at = 0; at < count; at += REDUCED_PART)
        PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values + at, (int)PetscMin(REDUCED_PART, count - at),
                                   MPI_DOUBLE, how, comm));
    return PETSC_SUCCESS;
}

PetscErrorCode comm_sum(MPI_Comm comm, double *values, ptrdiff_t count)
{
    return reduce(comm, MPI_SUM, values, count);
}

PetscErrorCode comm_max(MPI_Comm comm, double *values, ptrdiff_t count)
{
    return reduce(comm, MPI_MAX, values, count);
}

PetscErrorCode comm_broadcast(MPI_Comm comm, char *bytes, ptrdiff_t count)
{
    for (ptrdiff_t at = 0; at < count; at += PART)
        PetscCallMPI(MPI_Bcast(bytes + at, (int)PetscMin(PART, count - at), MPI_BYTE, 0, comm));
    return PETSC_SUCCESS;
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

static int plan_key = MPI_KEYVAL_INVALID;

PetscErrorCode comm_plan(MPI_Comm comm, int ranks)
{
    if (plan_key == MPI_KEYVAL_INVALID)
        PetscCallMPI(MPI_Comm_create_keyval(MPI_COMM_DUP_FN, MPI_COMM_NULL_DELETE_FN, &plan_key, NULL));
    PetscCallMPI(
        MPI_Comm_set_attr(comm, plan_key, (void *)(intptr_t)ranks)); // NOLINT(performance-no-int-to-ptr)
    return PETSC_SUCCESS;
}

int comm_planned_size(MPI_Comm comm)
{
    void *ranks;
    int found = 0;
    if (plan_key != MPI_KEYVAL_INVALID)
        MPI_Comm_get_attr(comm, plan_key, (void *)&ranks, &found);
    return found ? (int)(intptr_t)ranks : comm_size(comm);
}
