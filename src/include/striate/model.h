/* Models: their parameters, their responses, their Jacobians and inverses, training and saving. */
#ifndef STRIATE_MODEL_H
#define STRIATE_MODEL_H

#include <striate/base.h>

#ifdef __cplusplus
extern "C" {
#endif

/** A chain of stages with its parameters. Two models share no state. */
typedef struct striate_model striate_model;

/** This rank's part of one plane of a vector. This structure never changes. */
typedef struct {
    const char *name;       /* of its group, such as "scale2", or empty; valid until the next setup */
    int channel, member;    /* from 0; a group's members are its orientations, nodes, atoms or neurons */
    PetscInt rows, columns; /* of the whole plane */
    PetscInt first_row, row_count; /* of this rank's part, which may be empty */
    PetscInt offset;               /* where the part begins in the rank's array */
} striate_plane;

/** `name` is a preset, such as "cascade", a parameter file, or a trained model.h5. Collective. */
STRIATE_API PetscErrorCode striate_model_create(MPI_Comm comm, const char *name, striate_model **model);

/** Collective. Sets *model to NULL. */
STRIATE_API PetscErrorCode striate_model_destroy(striate_model **model);

/** Sets a parameter, such as "masking.gamma", for the next setup. One that a trained model's arrays depend on
 * is refused. Call it alike on every rank. */
STRIATE_API PetscErrorCode striate_model_set(striate_model *model, const char *key, double value);

/** Prepares for images of one size, up to `layer` (0 for the last). It may be called again. Collective. */
STRIATE_API PetscErrorCode striate_model_setup(striate_model *model, int channels, PetscInt rows,
                                               PetscInt columns, int layer);

/** New zeroed vectors, for the caller to destroy. Either pointer may be NULL. Collective. */
STRIATE_API PetscErrorCode striate_model_vectors(striate_model *model, Vec *image, Vec *response);

/** The rows of an image that this rank holds. Not collective. */
STRIATE_API PetscErrorCode striate_model_rows(const striate_model *model, PetscInt *first, PetscInt *count);

/** How many planes a response has, and one of them, from 0. Not collective. */
STRIATE_API PetscErrorCode striate_model_planes(const striate_model *model, int *count);
STRIATE_API PetscErrorCode striate_model_plane(const striate_model *model, int index, striate_plane *plane);

/** Collective. */
STRIATE_API PetscErrorCode striate_respond(striate_model *model, Vec image, Vec response);

/** The Jacobian at an image: a new matrix-free Mat, with its transpose. The caller destroys it before the
 *  model is set up again or destroyed. Collective. */
STRIATE_API PetscErrorCode striate_jacobian(striate_model *model, Vec image, Mat *jacobian);

/** The image that has this response, aiming at a largest error of `tolerance` of white. A solve that stops
 *  short is no error: look at the outcome, which sums the steps of all stages and gives the largest of their
 *  residuals. `image` then holds nothing of use. Collective. */
STRIATE_API PetscErrorCode striate_invert(striate_model *model, Vec response, double tolerance, Vec image,
                                          striate_outcome *outcome);

/** The same with options, and so with a monitor. Collective.
 *
 * Options:
 *   tolerance   the largest error wanted, as a share of white (1e-8)
 *   max_steps   of each solve (100000)
 *   method      "auto" (the default), "paper", or a choice by layer such as "paper+3=series" */
STRIATE_API PetscErrorCode striate_invert_with(striate_model *model, Vec response,
                                               const striate_options *options, Vec image,
                                               striate_outcome *outcome);

#ifdef __cplusplus
}
#endif

#endif
