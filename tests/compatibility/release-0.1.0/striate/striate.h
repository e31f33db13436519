/* Striate: models of early vision on whole images, across MPI ranks.
 *
 * This header is the library's whole public surface. Call PetscInitialize first. Errors are PETSc's: bad
 * input gives PETSC_ERR_USER_INPUT on every rank.
 *
 * An image is linear light with white at 1, in one channel (luminance) or three (linear sRGB). Each rank
 * holds a run of its rows, in the order channel, row, column.
 *
 * The structures below keep their size and members in every later release. */
#ifndef STRIATE_STRIATE_H
#define STRIATE_STRIATE_H

#include <petscmat.h>

#define STRIATE_VERSION_MAJOR 0
#define STRIATE_VERSION_MINOR 1
#define STRIATE_VERSION_PATCH 0

#define STRIATE_API __attribute__((visibility("default")))

#ifdef __cplusplus
extern "C" {
#endif

typedef struct striate_model striate_model;

/** Later releases may add reasons. Any but the first means that there is no answer. */
typedef enum {
    STRIATE_CONVERGED = 0,
    STRIATE_STEP_LIMIT = 1,
    STRIATE_DIVERGED = 2,
    STRIATE_INTERRUPTED = 3, /* by the program, at its time limit */
    STRIATE_NO_IMAGE = 4     /* no image has this response */
} striate_reason;

/** Why an iteration stopped. The residual is recomputed from the answer that is returned. */
typedef struct {
    striate_reason reason;
    int steps;
    double residual;
} striate_outcome;

/** This rank's part of one plane of a vector. */
typedef struct {
    const char *name;       /* of its group, such as "scale2", or empty; valid until the next setup */
    int channel, member;    /* from 0; a group's members are its orientations, nodes, atoms or neurons */
    PetscInt rows, columns; /* of the whole plane */
    PetscInt first_row, row_count; /* of this rank's part, which may be empty */
    PetscInt offset;               /* where the part begins in the rank's array */
} striate_plane;

/** Not collective. */
STRIATE_API const char *striate_version(void);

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

#ifdef __cplusplus
}
#endif

#endif
