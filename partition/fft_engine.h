/* What the two engines behind fft.h have in common. */
#ifndef STRIATE_PARTITION_FFT_ENGINE_H
#define STRIATE_PARTITION_FFT_ENGINE_H

#include "partition/fft.h"
#include "partition/slab.h"

struct fft {
    MPI_Comm comm;
    ptrdiff_t rows, columns, frequencies; /* frequencies = columns/2 + 1 */
    slab own;
    ptrdiff_t first, step, count; /* this rank's horizontal frequencies */
    unsigned planner_flags;
    void *engine;
    PetscErrorCode (*pass)(fft *f, const double *in, fft_visit *visit, void *context, double *out);
    void (*destroy)(void *engine);
};

PetscErrorCode fft_tiled_setup(fft *f);
PetscErrorCode fft_mpi_setup(fft *f, ptrdiff_t widest);

#endif
