/* A model near one image (the cascade paper's Eq. 8): its Jacobian J, the metric J'J, and solves with both.
 *
 * The metric's condition number can pass 1e14, so it is never solved as a whole. J is split into R A, where A
 * has the leading stages that keep their shape. Each of those is undone alone, and R'R by conjugate
 * gradients. Every function is collective. PETSc options of the solvers have the prefix -tangent_. */
#ifndef STRIATE_ANALYSIS_GEOMETRY_LINEARIZATION_H
#define STRIATE_ANALYSIS_GEOMETRY_LINEARIZATION_H

#include "model/model.h"

#include <petscksp.h>

/** The least tolerance that a solve can be relied on to meet. */
#define TANGENT_TIGHT 1e-13

typedef struct {
    model *model;
    Vec response;
    Mat jacobian, metric;
    Mat factor[MAX_STAGES], rough[MAX_STAGES]; /* each stage's Jacobian, and a stand-in for its inverse */
    int square;                                /* stages in A */
    Mat rest, gram, rough_rest;         /* R, R'R and a stand-in for R's pseudoinverse; NULL if A is all */
    KSP undo[MAX_STAGES][2], undo_rest; /* for a stage and its transpose; for R'R */
    Vec work;
    PetscBool fell_short; /* a solve has missed its tolerance since the caller last cleared this */
} tangent;

/** The model is prepared, and stays so while the tangent exists. */
PetscErrorCode tangent_create(model *m, Vec image, tangent *t);
PetscErrorCode tangent_destroy(tangent *t);

/** Refuses a model that has no Jacobian up to this layer (0 for the last). Not collective. */
PetscErrorCode tangent_check(const model *m, int layer);

/** Gives what a tangent takes over all ranks. Not collective. */
double tangent_bytes(const model *m);

/** These work in place: A, the inverse of A or of its transpose, and the inverse of R'R. The last takes at
 * most `steps` steps, unless that is 0. */
PetscErrorCode tangent_apply_square(const tangent *t, Vec values);
PetscErrorCode tangent_undo_square(tangent *t, PetscBool transposed, double tolerance, Vec values);
PetscErrorCode tangent_undo_gram(tangent *t, double tolerance, int steps, Vec values);

/** The change of image whose effect is nearest to a change of response (Eq. 18). */
PetscErrorCode tangent_pseudoinverse(tangent *t, double tolerance, Vec response_change, Vec image_change);

/** A cheap likeness of that, to within a factor. */
PetscErrorCode tangent_rough_inverse(const tangent *t, Vec response_change, Vec image_change);

#endif
