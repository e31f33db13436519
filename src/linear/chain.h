/* A product of operators. PETSc's composite matrix sizes its work vectors wrongly for rectangular factors if
 * its transpose is applied first. */
#ifndef STRIATE_LINEAR_CHAIN_H
#define STRIATE_LINEAR_CHAIN_H

#include <petscmat.h>

/** Applies `factors` one after another, from the first. It keeps a reference to each. Collective. */
PetscErrorCode chain_create(const Mat *factors, int count, Mat *result);

/** Borrowed. */
PetscErrorCode chain_factor(Mat product, int index, Mat *factor);

/** From now on the products with one factor are logged under this event. */
PetscErrorCode chain_log_factor(Mat product, int index, PetscLogEvent event);

#endif
