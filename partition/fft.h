/* The real two-dimensional Fourier transform of a plane in row slabs.
 *
 * The spectrum is never handed over whole. It is shown to the caller a column at a time, while that column is
 * in cache: all vertical frequencies, in the DFT's order, of one horizontal frequency from 0 to columns/2.
 * Neither direction is scaled. The option -striate_fft picks the engine: `tiled` (the default) or `fftw-mpi`.
 */
#ifndef STRIATE_PARTITION_FFT_H
#define STRIATE_PARTITION_FFT_H

#include "partition/error.h"

typedef struct fft fft;

/** One column: `values` holds a real and an imaginary part for each row. `index` counts this rank's columns.
 */
typedef void fft_visit(void *context, ptrdiff_t index, ptrdiff_t frequency, double *values);

/** Transforms with the same `widest` (the column count of the widest among them) give a horizontal frequency
 *  the same rank and index, so the levels of a pyramid share one spectrum without messages. Collective. */
PetscErrorCode fft_create(MPI_Comm comm, ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t widest, fft **result);
void fft_destroy(fft *f);

/** The memory of a transform on its fullest rank. A cosine transform takes about as much. */
double fft_bytes(MPI_Comm comm, ptrdiff_t rows, ptrdiff_t columns);

/** How many columns of the spectrum this rank holds, and the horizontal frequency of one of them. */
ptrdiff_t fft_columns(const fft *f);
ptrdiff_t fft_frequency(const fft *f, ptrdiff_t index);

/** From `in` to `out` through the spectrum. Without `in`, `visit` fills each column; without `out`, it only
 *  reads them; with both, which may be the same array, it changes them. Collective. */
PetscErrorCode fft_pass(fft *f, const double *in, fft_visit *visit, void *context, double *out);

#endif
