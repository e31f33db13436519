/* The smallest eigenpairs of the metric J'J = A' R'R A. With u = A v they are the largest of
 * (A A')^-1 u = theta R'R u, where rounding is harmless and only R'R needs a preconditioner.
 *
 * This is Davidson's method with thick restarts, on SLEPc's bases. No pair is ever locked: SLEPc's own
 * Davidson solvers lock, and then stagnate on the later pairs of this problem. Every function is collective.
 */
#ifndef STRIATE_ANALYSIS_GEOMETRY_DAVIDSON_H
#define STRIATE_ANALYSIS_GEOMETRY_DAVIDSON_H

#include "analysis/geometry/linearization.h"

#include <slepcbv.h>

typedef struct {
    linearization *linearization;
    int wanted, size, room;
    double accuracy;             /* of the solves with A */
    BV basis, weighted, applied; /* U, which is orthonormal under R'R; R'R U; (A A')^-1 U */
    double *projected, *ritz;    /* [room, room]; [size, size], a vector a row, by rising value */
    double *values, *weights;
    Vec work, other;
} davidson;

/** The basis has room for this many vectors. Not collective. */
int davidson_room(int wanted);

/** Starts from `wanted` changes of the image. */
PetscErrorCode davidson_open(linearization *t, const Vec *start, int wanted, double accuracy, davidson *d);
PetscErrorCode davidson_close(davidson *d);

/** Improves pair k, from 0, and estimates the relative residual that it had. */
PetscErrorCode davidson_step(davidson *d, int k, double *residual);

/** The pairs so far, as unit changes of the image. */
PetscErrorCode davidson_vectors(const davidson *d, const Vec *vectors);

#endif
