/* The orthonormal cosine and sine transforms of a plane in row slabs: the Fourier transform of a plane that
 * is mirrored at its edges.
 *
 * Along an axis of n samples, frequency k, from 0 to n - 1, is cos(pi k (i + 1/2) / n) or the sine of the
 * same, at k / 2n cycles per sample. A sine has no frequency 0, and its frequency n is left out. Horizontal
 * frequency k belongs to rank k mod ranks, so the levels of a pyramid share one spectrum without messages. */
#ifndef STRIATE_PARTITION_COSINE_H
#define STRIATE_PARTITION_COSINE_H

#include "partition/error.h"

typedef struct cosine_transform cosine_transform;

/** The axes that have sines in place of cosines. */
enum { SINE_ALONG_ROWS = 1, SINE_DOWN_COLUMNS = 2 };

/** Collective. */
PetscErrorCode cosine_create(MPI_Comm comm, ptrdiff_t rows, ptrdiff_t columns, cosine_transform **result);
void cosine_destroy(cosine_transform *t);

/** How many columns of the spectrum this rank holds, and the horizontal frequency of one of them. */
ptrdiff_t cosine_columns(const cosine_transform *t);
ptrdiff_t cosine_frequency(const cosine_transform *t, ptrdiff_t index);

/** One column of the spectrum: a value for each vertical frequency. `index` counts this rank's columns. */
typedef void cosine_visit(void *context, ptrdiff_t index, ptrdiff_t frequency, double *values);

/** From `in` to `out` through the spectrum, as fft_pass goes: without `in`, `visit` fills each column, and
 * without `out` it only reads them. Each direction is the other's transpose. Collective. */
PetscErrorCode cosine_pass(cosine_transform *t, unsigned sines, const double *in, cosine_visit *visit,
                           void *context, double *out);

#endif
