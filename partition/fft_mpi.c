/* FFTW-MPI's own real transform, in place and with a transposed spectrum. */
#include "partition/fft_engine.h"
#include "partition/memory.h"

#include <fftw3-mpi.h>

typedef struct {
    double *buffer;
    fftw_plan forward, backward;
} mpi_engine;

static PetscErrorCode mpi_pass(fft *f, const double *in, fft_visit *visit, void *context, double *out)
{
    const mpi_engine *e = f->engine;
    const ptrdiff_t padded = 2 * f->frequencies;
    if (in) {
        for (ptrdiff_t row = 0; row < f->own.count; row++)
            memcpy(e->buffer + row * padded, in + row * f->columns, f->columns * sizeof *in);
        fftw_execute(e->forward);
    }
    for (ptrdiff_t index = 0; index < f->count; index++)
        visit(context, index, fft_frequency(f, index), e->buffer + 2 * index * f->rows);
    if (out) {
        fftw_execute(e->backward);
        for (ptrdiff_t row = 0; row < f->own.count; row++)
            memcpy(out + row * f->columns, e->buffer + row * padded, f->columns * sizeof *out);
    }
    return PETSC_SUCCESS;
}

static void mpi_destroy(void *engine)
{
    mpi_engine *e = engine;
    fftw_destroy_plan(e->forward);
    fftw_destroy_plan(e->backward);
    memory_release(e->buffer);
    memory_release(e);
}

PetscErrorCode fft_mpi_setup(fft *f, ptrdiff_t widest)
{
    const int ranks = comm_size(f->comm);
    const ptrdiff_t real_size[] = {f->rows, f->columns}, complex_size[] = {f->rows, f->frequencies};
    const ptrdiff_t row_block = slab_block(f->rows, ranks), block = slab_block(widest / 2 + 1, ranks);
    ptrdiff_t ignored[4];
    mpi_engine *e;

    /* FFTW's answer is for a spectrum that is not transposed when one block holds all its frequencies. */
    fftw_mpi_init();
    const slab mine = slab_of_block(f->frequencies, block, comm_rank(f->comm));
    ptrdiff_t room = fftw_mpi_local_size_many_transposed(2, complex_size, 1, row_block, block, f->comm,
                                                         &ignored[0], &ignored[1], &ignored[2], &ignored[3]);
    room = PetscMax(room, PetscMin(block, f->frequencies) * row_block * ranks);
    f->first = mine.first;
    f->count = mine.count;
    f->step = 1;
    PetscCall(memory_allocate(sizeof *e, &e));
    PetscCall(memory_allocate(room * sizeof(fftw_complex), &e->buffer));
    fftw_complex *spectrum = (fftw_complex *)e->buffer;
    e->forward = fftw_mpi_plan_many_dft_r2c(2, real_size, 1, row_block, block, e->buffer, spectrum, f->comm,
                                            f->planner_flags | FFTW_MPI_TRANSPOSED_OUT);
    e->backward = fftw_mpi_plan_many_dft_c2r(2, real_size, 1, block, row_block, spectrum, e->buffer, f->comm,
                                             f->planner_flags | FFTW_MPI_TRANSPOSED_IN);
    PetscCheck(e->forward && e->backward, f->comm, PETSC_ERR_LIB, "FFTW-MPI cannot plan %td x %td",
               f->columns, f->rows);
    f->engine = e;
    f->pass = mpi_pass;
    f->destroy = mpi_destroy;
    return PETSC_SUCCESS;
}
