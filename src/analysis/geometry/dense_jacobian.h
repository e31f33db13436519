/* The explicit Jacobian of a small image, with its singular values. Every function but the first is
 * collective. */
#ifndef STRIATE_ANALYSIS_GEOMETRY_DENSE_JACOBIAN_H
#define STRIATE_ANALYSIS_GEOMETRY_DENSE_JACOBIAN_H

#include "analysis/geometry/linearization.h"
#include "partition/dense.h"

/** What it takes over all ranks. */
double dense_jacobian_bytes(const model *m);

typedef struct {
    dense_grid grid;
    dense matrix;
    dense square;            /* the metric, and later the right singular vectors, one a row */
    double *singular_values; /* falling, on every rank */
    int rank;
    double log_determinant; /* of J, or of sqrt(J'J) if J is tall; NaN if J is singular */
} dense_jacobian;

/** Fills `matrix`, and `square` with the metric J'J. The struct must not move afterwards. */
PetscErrorCode dense_jacobian_create(const linearization *t, dense_jacobian *j);

/** Fills the rest, and uses up `matrix`. The singular vectors from `rank` on span the null space. */
PetscErrorCode dense_jacobian_decompose(dense_jacobian *j);

void dense_jacobian_destroy(dense_jacobian *j);

#endif
