/* MPI's profiling interface lets a program stand in for any call, including those that its libraries make. */
#include "run/waiting.h"

#include <mpi.h>

static double waited;

double waiting_seconds(void)
{
    return waited;
}

void waiting_reset(void)
{
    waited = 0;
}

void waiting_add(double seconds)
{
    waited += seconds;
}

/* A call that MPI makes within another is not counted twice. */
#define TIMED(name, parameters, ...)                        \
    int MPI_##name parameters                               \
    {                                                       \
        const double before = waited, start = PMPI_Wtime(); \
        const int code = PMPI_##name(__VA_ARGS__);          \
        waited = before + PMPI_Wtime() - start;             \
        return code;                                        \
    }

/* Every call that can wait for another rank, among those of Striate, PETSc, FFTW, ScaLAPACK and HDF5. */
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
TIMED(Reduce, (const void *in, void *out, int n, MPI_Datatype type, MPI_Op op, int root, MPI_Comm comm), in,
      out, n, type, op, root, comm)
TIMED(Scan, (const void *in, void *out, int n, MPI_Datatype type, MPI_Op op, MPI_Comm comm), in, out, n, type,
      op, comm)
TIMED(Exscan, (const void *in, void *out, int n, MPI_Datatype type, MPI_Op op, MPI_Comm comm), in, out, n,
      type, op, comm)
TIMED(Reduce_scatter,
      (const void *in, void *out, const int *counts, MPI_Datatype type, MPI_Op op, MPI_Comm comm), in, out,
      counts, type, op, comm)
TIMED(Gather,
      (const void *in, int n, MPI_Datatype in_type, void *out, int m, MPI_Datatype out_type, int root,
       MPI_Comm comm),
      in, n, in_type, out, m, out_type, root, comm)
TIMED(Scatter,
      (const void *in, int n, MPI_Datatype in_type, void *out, int m, MPI_Datatype out_type, int root,
       MPI_Comm comm),
      in, n, in_type, out, m, out_type, root, comm)
TIMED(Allgather,
      (const void *in, int n, MPI_Datatype in_type, void *out, int m, MPI_Datatype out_type, MPI_Comm comm),
      in, n, in_type, out, m, out_type, comm)
TIMED(Alltoall,
      (const void *in, int n, MPI_Datatype in_type, void *out, int m, MPI_Datatype out_type, MPI_Comm comm),
      in, n, in_type, out, m, out_type, comm)
TIMED(Gatherv,
      (const void *in, int n, MPI_Datatype in_type, void *out, const int *counts, const int *to,
       MPI_Datatype out_type, int root, MPI_Comm comm),
      in, n, in_type, out, counts, to, out_type, root, comm)
TIMED(Scatterv,
      (const void *in, const int *counts, const int *from, MPI_Datatype in_type, void *out, int n,
       MPI_Datatype out_type, int root, MPI_Comm comm),
      in, counts, from, in_type, out, n, out_type, root, comm)
TIMED(Allgatherv,
      (const void *in, int n, MPI_Datatype in_type, void *out, const int *counts, const int *to,
       MPI_Datatype out_type, MPI_Comm comm),
      in, n, in_type, out, counts, to, out_type, comm)
TIMED(Send, (const void *in, int n, MPI_Datatype type, int to, int tag, MPI_Comm comm), in, n, type, to, tag,
      comm)
TIMED(Sendrecv,
      (const void *in, int n, MPI_Datatype in_type, int to, int in_tag, void *out, int m,
       MPI_Datatype out_type, int from, int out_tag, MPI_Comm comm, MPI_Status *status),
      in, n, in_type, to, in_tag, out, m, out_type, from, out_tag, comm, status)
TIMED(Probe, (int from, int tag, MPI_Comm comm, MPI_Status *status), from, tag, comm, status)
TIMED(Wait, (MPI_Request * request, MPI_Status *status), request, status)
TIMED(Waitany, (int n, MPI_Request *requests, int *index, MPI_Status *status), n, requests, index, status)
TIMED(Testall, (int n, MPI_Request *requests, int *done, MPI_Status *statuses), n, requests, done, statuses)
TIMED(Comm_dup, (MPI_Comm comm, MPI_Comm *result), comm, result)
TIMED(Comm_create, (MPI_Comm comm, MPI_Group group, MPI_Comm *result), comm, group, result)
TIMED(Comm_split, (MPI_Comm comm, int colour, int key, MPI_Comm *result), comm, colour, key, result)
TIMED(Comm_split_type, (MPI_Comm comm, int type, int key, MPI_Info info, MPI_Comm *result), comm, type, key,
      info, result)
TIMED(Win_allocate_shared,
      (MPI_Aint bytes, int unit, MPI_Info info, MPI_Comm comm, void *base, MPI_Win *window), bytes, unit,
      info, comm, base, window)
TIMED(File_open, (MPI_Comm comm, const char *path, int mode, MPI_Info info, MPI_File *file), comm, path, mode,
      info, file)
TIMED(File_set_size, (MPI_File file, MPI_Offset size), file, size)
TIMED(File_close, (MPI_File * file), file)
TIMED(Barrier, (MPI_Comm comm), comm)
TIMED(Win_free, (MPI_Win * window), window)
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
