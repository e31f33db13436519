/* The two-dimensional transform of a real plane in row slabs, in either precision.
 *
 * With periodic edges it is the Fourier transform, for the horizontal frequencies from 0 to columns / 2 and
 * all the vertical ones in the DFT's order. Neither direction is scaled.
 *
 * With mirrored edges it is orthonormal. Along an axis of n samples, frequency k, from 0 to n - 1, is
 * cos(pi k (i + 1/2) / n) or the sine of the same, at k / 2n cycles per sample. A sine has no frequency 0,
 * and its frequency n is left out.
 *
 * The spectrum is never handed over whole. It is shown a block at a time, while that is in cache. A block has
 * an element (kernel/lines.h) for each vertical frequency, with a run of horizontal frequencies in its lanes:
 * their values, or their real parts and then their imaginary parts. Lanes past the last frequency are zero,
 * and a visit leaves them so. */
#ifndef STRIATE_LINEAR_TRANSFORM_H
#define STRIATE_LINEAR_TRANSFORM_H

#include "kernel/arithmetic.h"
#include "partition/layout.h"

typedef struct transform_engine transform_engine;

typedef struct {
    MPI_Comm comm;
    const arithmetic *precision;
    PetscBool mirrored;
    ptrdiff_t rows, columns;
    slab own;
    ptrdiff_t frequencies, width;  /* horizontal ones: in all, and in a block */
    ptrdiff_t first, step, blocks; /* this rank's blocks, among all */
    const transform_engine *engine;
    void *data;
} transform;

/** Transforms with the same `widest` (the column count of the widest among them) give a block the same rank
 * and index, so the levels of a pyramid share one spectrum without messages. The option -striate_fft picks
 * the engine for periodic edges: `tiled` (the default) or `fftw-mpi`. Collective. */
PetscErrorCode transform_create(const layout *shape, int group, ptrdiff_t widest, const arithmetic *precision,
                                transform **result);
void transform_destroy(transform *t);

/** The first horizontal frequency of one of this rank's blocks. */
static inline ptrdiff_t transform_frequency(const transform *t, ptrdiff_t index)
{
    return (t->first + index * t->step) * t->width;
}

/** How many vertical frequencies differ in size. */
static inline ptrdiff_t transform_distinct_rows(const transform *t)
{
    return t->mirrored ? t->rows : t->rows / 2 + 1;
}

/** `index` counts this rank's blocks. */
typedef void transform_visit(void *context, ptrdiff_t index, void *block);

/** The axes that have sines in place of cosines. */
enum { SINE_ALONG_ROWS = 1, SINE_DOWN_COLUMNS = 2 };

/** From `in` to `out` through the spectrum. Without `in`, `visit` fills each block; without `out`, it only
 * reads them; with both, which may be the same array, it changes them. Collective. */
PetscErrorCode transform_pass(transform *t, unsigned sines, const void *in, transform_visit *visit,
                              void *context, void *out);

/** For forecasts, in double precision and on the fullest rank: the values in the blocks of one group's
 * spectrum, and the memory of its transform. */
double transform_values(const layout *shape, int group);
double transform_bytes(const layout *shape, int group);

#endif
