/* The functions of a stage's kind that follow from its passes, in double precision. Each is collective. */
#ifndef STRIATE_STAGE_PASSES_H
#define STRIATE_STAGE_PASSES_H

#include "stage/stage.h"

/** `forward` and `multiply` on arrays that hold every channel. */
PetscErrorCode passes_forward_all(stage *s, const stage_pass *whole);
PetscErrorCode passes_multiply_all(stage *s, const stage_pass *whole, PetscBool transposed);

PetscErrorCode passes_apply(stage *s, Vec in, Vec out);

/** The context of the matrices that passes_linearize makes. */
typedef struct {
    stage *stage;
    double *slopes[MAX_SLOPES];
} stage_jacobian;

PetscErrorCode passes_linearize(stage *s, Vec at, Mat *jacobian);

/** For a stage that treats each value alone: its Jacobian as a diagonal matrix, and its passes' `multiply`.
 */
PetscErrorCode passes_linearize_pointwise(stage *s, Vec at, Mat *jacobian);
PetscErrorCode passes_multiply_pointwise(stage *s, const stage_pass *pass, PetscBool transposed);

/** For the kind of such a stage. */
#define POINTWISE_PASSES .apply = passes_apply, .linearize = passes_linearize_pointwise

#endif
