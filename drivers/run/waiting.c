/* MPI's profiling interface lets a program stand in for any call, including those that its libraries make. */
#include "run/waiting.h"

#include <mpi.h>

static double waited;

double waiting_seconds(void)
{
    return waited;
}

#define TIMED(name, parameters, ...)               \
    int MPI_##name parameters                      \
    {                                              \
        const double start = PMPI_Wtime();         \
        const int code = PMPI_##name(__VA_ARGS__); \
        waited += PMPI_Wtime() - start;            \
        return code;                               \
    }

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
TIMED(Allreduce, (const void *in, void *out, int n, MPI_Datatype type, MPI_Op op, MPI_Comm comm), in, out, n,
      type, op, comm)
TIMED(Bcast, (void *values, int n, MPI_Datatype type, int root, MPI_Comm comm), values, n, type, root, comm)
TIMED(Recv, (void *out, int n, MPI_Datatype type, int from, int tag, MPI_Comm comm, MPI_Status *status), out,
      n, type, from, tag, comm, status)
TIMED(Waitall, (int n, MPI_Request *requests, MPI_Status *statuses), n, requests, statuses)
TIMED(Alltoallv,
      (const void *in, const int *sent, const int *from, MPI_Datatype in_type, void *out, const int *received,
       const int *to, MPI_Datatype out_type, MPI_Comm comm),
      in, sent, from, in_type, out, received, to, out_type, comm)
TIMED(Barrier, (MPI_Comm comm), comm)
TIMED(Win_free, (MPI_Win * window), window)
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
