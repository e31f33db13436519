/* FFTW-MPI's own real transform: in double precision, in place and with a transposed spectrum. */
#include "linear/transform_engine.h"
#include "partition/memory.h"

#include <fftw3-mpi.h>

typedef struct {
    double *buffer;
    void *block;
    fftw_plan forward, backward;
} fftw_data;

/* Copies between a block and the columns that FFTW has. */
static void move_block(const transform *t, ptrdiff_t index, PetscBool to_block)
{
    const fftw_data *e = t->data;
    const ptrdiff_t lanes = PetscMin(t->width, t->frequencies - transform_frequency(t, index));
    for (ptrdiff_t row = 0; row < t->rows; row++) {
        void *element = value_at(t->precision, e->block, 2 * row * t->width);
        double parts[MAX_BLOCK] = {0};
        if (!to_block)
            t->precision->widen(element, 2 * t->width, parts);
        for (ptrdiff_t i = 0; i < 2 * lanes; i++) {
            double *theirs = e->buffer + 2 * ((index * t->width + i / 2) * t->rows + row) + i % 2;
            double *ours = parts + i % 2 * t->width + i / 2;
            if (to_block)
                *ours = *theirs;
            else
                *theirs = *ours;
        }
        if (to_block)
            t->precision->convert(parts, 2 * t->width, element);
    }
}

static PetscErrorCode pass(const transform *t, unsigned sines, const void *in, transform_visit *visit,
                           void *context, void *out)
{
    (void)sines;
    const fftw_data *e = t->data;
    const arithmetic *k = t->precision;
    const ptrdiff_t padded = 2 * t->frequencies;
    if (in) {
        for (ptrdiff_t row = 0; row < t->own.count; row++)
            k->widen(value_at(k, in, row * t->columns), t->columns, e->buffer + row * padded);
        fftw_execute(e->forward);
    }
    for (ptrdiff_t index = 0; index < t->blocks; index++) {
        if (in)
            move_block(t, index, PETSC_TRUE);
        visit(context, index, e->block);
        if (out)
            move_block(t, index, PETSC_FALSE);
    }
    if (out) {
        fftw_execute(e->backward);
        for (ptrdiff_t row = 0; row < t->own.count; row++)
            k->convert(e->buffer + row * padded, t->columns, value_at(k, out, row * t->columns));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode setup(transform *t, ptrdiff_t widest)
{
    const int ranks = comm_size(t->comm);
    const ptrdiff_t real_size[] = {t->rows, t->columns}, complex_size[] = {t->rows, t->frequencies};
    const ptrdiff_t row_share = slab_block(t->rows, ranks);
    const ptrdiff_t share = slab_block(widest / 2 / t->width + 1, ranks) * t->width;
    const slab mine = slab_of_block(t->frequencies, share, comm_rank(t->comm));
    ptrdiff_t ignored[4];
    fftw_data *e;
    t->first = mine.first / t->width;
    t->step = 1;
    t->blocks = (mine.count + t->width - 1) / t->width;

    /* Measured plans differ from run to run, and so would the last digits of every result. */
    PetscBool measure = PETSC_FALSE;
    PetscCall(PetscOptionsGetBool(NULL, NULL, "-striate_fft_measure", &measure, NULL));
    const unsigned flags = measure ? FFTW_MEASURE : FFTW_ESTIMATE;

    /* FFTW's answer is for a spectrum that is not transposed when one share holds all its frequencies. */
    fftw_mpi_init();
    ptrdiff_t room = fftw_mpi_local_size_many_transposed(2, complex_size, 1, row_share, share, t->comm,
                                                         &ignored[0], &ignored[1], &ignored[2], &ignored[3]);
    room = PetscMax(room, PetscMin(share, t->frequencies) * row_share * ranks);
    PetscCall(memory_allocate(sizeof *e, &e));
    t->data = e;
    PetscCall(memory_allocate(room * sizeof(fftw_complex), &e->buffer));
    PetscCall(memory_allocate(t->rows * t->precision->block * t->precision->size, &e->block));
    fftw_complex *spectrum = (fftw_complex *)e->buffer;
    e->forward = fftw_mpi_plan_many_dft_r2c(2, real_size, 1, row_share, share, e->buffer, spectrum, t->comm,
                                            flags | FFTW_MPI_TRANSPOSED_OUT);
    e->backward = fftw_mpi_plan_many_dft_c2r(2, real_size, 1, share, row_share, spectrum, e->buffer, t->comm,
                                             flags | FFTW_MPI_TRANSPOSED_IN);
    PetscCheck(e->forward && e->backward, t->comm, PETSC_ERR_LIB, "FFTW-MPI cannot plan %td x %td",
               t->columns, t->rows);
    return PETSC_SUCCESS;
}

static void destroy(void *data)
{
    fftw_data *e = data;
    fftw_destroy_plan(e->forward);
    fftw_destroy_plan(e->backward);
    memory_release(e->buffer);
    memory_release(e->block);
    memory_release(e);
}

const transform_engine fftw_mpi_engine = {setup, pass, destroy};
