/* Correlation of a plane in row slabs with a small kernel, summed directly, under either boundary. */
#ifndef STRIATE_LINEAR_CORRELATION_H
#define STRIATE_LINEAR_CORRELATION_H

#include "partition/layout.h"

/** Both sides are odd. Output (r, c) is the sum of weight (i, j) times input (r + i - rows / 2, c + j -
 * columns / 2). */
typedef struct {
    ptrdiff_t rows, columns;
    const double *weights; /* [row, column] */
} kernel_view;

typedef struct correlator correlator;

/** For the planes of one group, and kernels of this one's size. Collective. */
PetscErrorCode correlator_create(const layout *shape, int group, kernel_view size, correlator **result);
void correlator_destroy(correlator *c);

/** Takes this rank's part of a plane, and borrows the rows round it. Collective among neighbours. */
PetscErrorCode correlator_load(correlator *c, const double *plane);

/** Correlates the plane that was loaded last. `out` may be that plane. */
void correlator_apply(const correlator *c, kernel_view kernel, double *out);

/** Adds the transpose of the correlation of `in` to `out`, which is another array. It unloads the plane.
 * Collective among neighbours. */
PetscErrorCode correlator_add_transposed(correlator *c, kernel_view kernel, const double *in, double *out);

/** What one holds for a plane of this size, on the fullest rank. */
double correlator_bytes(const layout *shape, int group, kernel_view size);

#endif
