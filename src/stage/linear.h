/* A stage that is one matrix. */
#ifndef STRIATE_STAGE_LINEAR_H
#define STRIATE_STAGE_LINEAR_H

#include "stage/stage.h"

typedef struct {
    /** Leaves `inverse` NULL for a tight frame, whose transpose undoes it. */
    PetscErrorCode (*make)(const stage *s, Mat *forward, Mat *inverse);
    /** The same operator in either precision, for a stage whose matrix is from operator_of_channels; else
     * NULL. */
    PetscErrorCode (*make_by_channel)(const stage *s, const arithmetic *precision, channel_operator *result);
    /** The stage's `differentiate`, given its matrix; may be NULL. */
    PetscErrorCode (*differentiate)(const stage *s, Mat forward, Vec in, Vec adjoint,
                                    const parameter_slopes *slopes);
    PetscBool approximate; /* the inverse is only close, and is refined by iteration */
} linear_recipe;

/** Part of the declaration of a stage that is one matrix. */
void linear_declare(stage *s, const layout *out, const linear_recipe *recipe);

#endif
