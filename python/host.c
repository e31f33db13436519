#include "host.h"

#include <dlfcn.h>
#include <unistd.h>

const int host_index_size = sizeof(PetscInt), host_comm_size = sizeof(MPI_Comm);

int host_has_started(void)
{
    int started;
    MPI_Initialized(&started);
    return started;
}

int host_has_ended(void)
{
    PetscBool petsc_ended;
    int mpi_ended;
    MPI_Finalized(&mpi_ended);
    return mpi_ended || PetscFinalized(&petsc_ended) || petsc_ended;
}

static pid_t mpi_owner;

/* A forked child must not end its parent's MPI. */
static void end_mpi(void)
{
    int ended;
    MPI_Finalized(&ended);
    if (!ended && getpid() == mpi_owner)
        MPI_Finalize();
}

/* PETSc starts on this process alone, since other ranks may never use it. Its world is put back for petsc4py.
 * Python keeps its signals. */
PetscErrorCode host_start(void)
{
    static char *words[] = {"python", "-no_signal_handler", NULL};
    char **arguments = words;
    int count = 2, threading;
    PetscBool petsc_started;
    if (!host_has_started()) {
        MPI_Init_thread(NULL, NULL, MPI_THREAD_SERIALIZED, &threading);
        mpi_owner = getpid();
        atexit(end_mpi);
    }
    PetscErrorCode code = PetscInitialized(&petsc_started);
    if (code || petsc_started)
        return code;
    PETSC_COMM_WORLD = MPI_COMM_SELF;
    code = PetscInitialize(&count, &arguments, NULL, NULL);
    PETSC_COMM_WORLD = MPI_COMM_WORLD;
    return code;
}

static struct {
    PetscBool looked_for;
    int (*get)(void);
    void (*set)(int);
    int before;
} blas_threads;

/* As in the program, BLAS has one thread unless the environment says otherwise. */
static void look_for_openblas(void)
{
    void *get = dlsym(RTLD_DEFAULT, "openblas_get_num_threads");
    void *set = dlsym(RTLD_DEFAULT, "openblas_set_num_threads");
    blas_threads.looked_for = PETSC_TRUE;
    if (!get || !set || getenv("OPENBLAS_NUM_THREADS") || getenv("OMP_NUM_THREADS"))
        return;
    memcpy((void *)&blas_threads.get, (void *)&get, sizeof get);
    memcpy((void *)&blas_threads.set, (void *)&set, sizeof set);
}

static int depth;

PetscErrorCode host_enter(void)
{
    if (depth++ > 0)
        return 0;
    if (!blas_threads.looked_for)
        look_for_openblas();
    if (blas_threads.set) {
        blas_threads.before = blas_threads.get();
        blas_threads.set(1);
    }
    return striate_capture_errors();
}

PetscErrorCode host_leave(void)
{
    if (depth == 0 || --depth > 0)
        return 0;
    if (blas_threads.set)
        blas_threads.set(blas_threads.before);
    return PetscPopErrorHandler();
}

const char *host_mpi_version(void)
{
    static char text[MPI_MAX_LIBRARY_VERSION_STRING];
    int length;
    MPI_Get_library_version(text, &length);
    return text;
}

PetscErrorCode host_anchor_create(const int *fortran_comm, Vec *anchor)
{
    MPI_Comm comm = fortran_comm ? MPI_Comm_f2c(*fortran_comm) : MPI_COMM_SELF;
    return VecCreateMPI(comm, 0, 0, anchor);
}

PetscErrorCode host_vector_create(Vec anchor, PetscInt own_size, PetscInt size, Vec *vector)
{
    return VecCreateMPIWithArray(PetscObjectComm((PetscObject)anchor), 1, own_size, size, NULL, vector);
}

PetscErrorCode host_vector_place(Vec vector, double *values)
{
    PetscCall(VecResetArray(vector));
    return VecPlaceArray(vector, values);
}

PetscErrorCode host_vector_ranks(Vec vector, MPI_Comm *comm, int *rank, int *size)
{
    *comm = PetscObjectComm((PetscObject)vector);
    PetscCallMPI(MPI_Comm_rank(*comm, rank));
    PetscCallMPI(MPI_Comm_size(*comm, size));
    return 0;
}

PetscErrorCode host_vector_read(Vec vector, double *values)
{
    const double *held;
    PetscInt size;
    PetscCall(VecGetLocalSize(vector, &size));
    PetscCall(VecGetArrayRead(vector, &held));
    PetscCall(PetscArraycpy(values, held, size));
    return VecRestoreArrayRead(vector, &held);
}

PetscErrorCode host_vector_write(Vec vector, const double *values)
{
    double *held;
    PetscInt size;
    PetscCall(VecGetLocalSize(vector, &size));
    PetscCall(VecGetArray(vector, &held));
    PetscCall(PetscArraycpy(held, values, size));
    return VecRestoreArray(vector, &held);
}

PetscErrorCode host_vector_destroy(Vec *vector)
{
    return VecDestroy(vector);
}

PetscErrorCode host_matrix_destroy(Mat *matrix)
{
    return MatDestroy(matrix);
}

PetscErrorCode host_multiply(Mat matrix, int transposed, Vec in, Vec out)
{
    if (transposed)
        return MatMultTranspose(matrix, in, out);
    return MatMult(matrix, in, out);
}

PetscErrorCode host_sum(MPI_Comm comm, double *values, size_t count)
{
    const size_t piece = 1 << 24;
    for (size_t first = 0; first < count; first += piece)
        PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values + first, (int)PetscMin(piece, count - first),
                                   MPI_DOUBLE, MPI_SUM, comm));
    return 0;
}

PetscErrorCode host_codes_spread(const striate_codes *codes, size_t atoms, double *rows)
{
    PetscInt count, active;
    const int *atom;
    const double *value;
    PetscCall(striate_codes_count(codes, &count));
    for (PetscInt signal = 0; signal < count; signal++) {
        PetscCall(striate_codes_get(codes, signal, &active, &atom, &value));
        for (PetscInt k = 0; k < active; k++)
            rows[signal * atoms + atom[k]] = value[k];
    }
    return 0;
}

static struct {
    host_poll *poll;
    double last;
} watch;

static PetscErrorCode monitor(void *context, const striate_progress *progress, unsigned *actions)
{
    const double interval = 0.05, now = MPI_Wtime();
    (void)context;
    if (now - watch.last < interval)
        return 0;
    watch.last = now;
    if (watch.poll(progress))
        *actions = STRIATE_STOP;
    return 0;
}

PetscErrorCode host_watch(striate_options *options, host_poll *poll)
{
    watch.poll = poll;
    watch.last = MPI_Wtime();
    return striate_options_set_monitor(options, monitor, NULL);
}
