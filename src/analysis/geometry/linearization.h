/* A model near one image (Martinez-Garcia's Eq. 8): its Jacobian J, the metric J'J, and solves with both.
 *
 * The metric's condition number can pass 1e14, so it is never solved as a whole. J is split into R A, where A
 * has the leading stages that keep their shape. Each of those is undone alone, and R'R by conjugate
 * gradients. Every function is collective. PETSc options of the solvers have the prefix -tangent_. */
#ifndef STRIATE_ANALYSIS_GEOMETRY_LINEARIZATION_H
#define STRIATE_ANALYSIS_GEOMETRY_LINEARIZATION_H

#include "model/model.h"

#include <petscksp.h>

/** The least tolerance that a solve can be relied on to meet. */
#define TIGHTEST_TOLERANCE 1e-13

typedef struct {
    model *model;
    Vec response;
    Mat jacobian, metric;
    Mat factor[MAX_STAGES],
        preconditioner[MAX_STAGES];         /* each stage's Jacobian, and in A a stand-in for its inverse */
    int square;                             /* stages in A */
    Mat rest, gram, gram_preconditioner;    /* R, R'R and a stand-in for its inverse; NULL if A is all */
    KSP solver[MAX_STAGES][2], rest_solver; /* for a stage and its transpose; for R'R */
    Vec work;
    PetscBool fell_short; /* a solve has missed its tolerance since the caller last cleared this */
} linearization;

/** The model is prepared, and stays so while the linearization exists. */
PetscErrorCode linearization_create(model *m, Vec image, linearization *t);
PetscErrorCode linearization_destroy(linearization *t);

/** Splits J and makes the preconditioners and solvers, which the functions below need. */
PetscErrorCode linearization_prepare_solves(linearization *t);

/** Refuses a model that has no Jacobian up to this layer (0 for the last). Not collective. */
PetscErrorCode linearization_check(const model *m, int layer);

/** Gives what a linearization takes on the fullest rank. Not collective. */
double linearization_bytes(const model *m);

/** These work in place: A, the inverse of A or of its transpose, and the inverse of R'R. The last takes at
 * most `steps` steps, unless that is 0. */
PetscErrorCode linearization_apply_square(const linearization *t, Vec values);
PetscErrorCode linearization_solve_square(linearization *t, PetscBool transposed, double tolerance,
                                          Vec values);
PetscErrorCode linearization_solve_gram(linearization *t, double tolerance, int steps, Vec values);

/** The change of image whose effect is nearest to a change of response (Martinez-Garcia's Eq. 18). */
PetscErrorCode linearization_pseudoinverse(linearization *t, double tolerance, Vec response_change,
                                           Vec image_change);

/** A cheap likeness of that, to within a factor. */
PetscErrorCode linearization_approximate_inverse(const linearization *t, Vec response_change,
                                                 Vec image_change);

#endif
