/* Matrix-free operators between layouts, as PETSc shell matrices. */
#ifndef STRIATE_LINEAR_OPERATOR_H
#define STRIATE_LINEAR_OPERATOR_H

#include "partition/layout.h"

#include <petscmat.h>

/** Works on this rank's arrays, which do not overlap. Collective. */
typedef PetscErrorCode operator_action(void *context, const double *in, double *out);

typedef struct {
    operator_action *apply, *transpose;
    void (*destroy)(void *context); /* may be NULL */
} operator_actions;

/** Collective. The matrix owns `context` from here on. */
PetscErrorCode operator_create(const layout *in, const layout *out, operator_actions actions, void *context,
                               Mat *result);

void *operator_context(Mat matrix);

/** Gives this rank's part of log abs det, for a square operator that has it in closed form. */
typedef double operator_determinant(const void *context);
PetscErrorCode operator_set_log_determinant(Mat matrix, operator_determinant *log_determinant);

/** NaN for any other matrix. Collective. */
PetscErrorCode operator_log_determinant(Mat matrix, double *result);

#endif
