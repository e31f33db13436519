/* The HEVS paper's layer 2: the weights from a patch's pixels to a grid of nodes (Eqs. 12-16). */
#ifndef STRIATE_LEARN_RETINA_H
#define STRIATE_LEARN_RETINA_H

#include "io/parameters.h"

/** The section `retina`. */
extern const parameter retina_parameters[];

/** Fills U, [node, pixel], with each column summing to 1. Ranks share the columns. Refuses parameters under
 * which the energy has no minimum. Collective. */
PetscErrorCode retina_solve(MPI_Comm comm, const parameters *p, double *weights);

/** The smallest eigenvalue of Lambda, over the pixels of the central node's cell. */
PetscErrorCode retina_least_eigenvalue(const parameters *p, double *value);

#endif
