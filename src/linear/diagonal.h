/* Diagonal operators: the Jacobians of stages that treat each value alone. */
#ifndef STRIATE_LINEAR_DIAGONAL_H
#define STRIATE_LINEAR_DIAGONAL_H

#include "linear/operator.h"

/** Makes *matrix if it is NULL, and gives this rank's diagonal for the caller to fill. Collective. */
PetscErrorCode diagonal_entries(const layout *shape, Mat *matrix, double **entries);

/** It follows the matrix, and works while that exists. A zero entry stays zero. Collective. */
PetscErrorCode diagonal_inverse(const layout *shape, Mat matrix, Mat *inverse);

#endif
