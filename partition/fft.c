#include "partition/fft_engine.h"
#include "partition/memory.h"

#include <fftw3.h>

PetscErrorCode fft_create(MPI_Comm comm, ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t widest, fft **result)
{
    char engine[32] = "tiled";
    PetscBool measure = PETSC_FALSE;
    PetscCall(PetscOptionsGetString(NULL, NULL, "-striate_fft", engine, sizeof engine, NULL));
    PetscCall(PetscOptionsGetBool(NULL, NULL, "-striate_fft_measure", &measure, NULL));
    const PetscBool tiled = (PetscBool)(strcmp(engine, "tiled") == 0);
    CHECK_INPUT(tiled || strcmp(engine, "fftw-mpi") == 0, "-striate_fft is '%s'; use tiled or fftw-mpi",
                engine);

    fft *f;
    PetscCall(memory_allocate(sizeof *f, &f));
    /* Measured plans differ from run to run, and so would the last digits of every result. */
    *f = (fft){.comm = comm,
               .rows = rows,
               .columns = columns,
               .frequencies = columns / 2 + 1,
               .own = slab_of(rows, comm_size(comm), comm_rank(comm)),
               .planner_flags = measure ? FFTW_MEASURE : FFTW_ESTIMATE};
    if (tiled)
        PetscCall(fft_tiled_setup(f));
    else
        PetscCall(fft_mpi_setup(f, widest));
    *result = f;
    return PETSC_SUCCESS;
}

void fft_destroy(fft *f)
{
    if (f)
        f->destroy(f->engine);
    memory_release(f);
}

ptrdiff_t fft_columns(const fft *f)
{
    return f->count;
}

ptrdiff_t fft_frequency(const fft *f, ptrdiff_t index)
{
    return f->first + index * f->step;
}

PetscErrorCode fft_pass(fft *f, const double *in, fft_visit *visit, void *context, double *out)
{
    return f->pass(f, in, visit, context, out);
}
