/* A prior of natural images, on a model's perceptual scale with white at 1, and the variables that it is
 * stated in.
 *
 * A response tells much of local contrast and little of local level. So luminance v is written through w, the
 * smooth part of which sets the level and the rest the contrast about it. Chroma is w itself. The prior is
 * the total variation of w, a weak pull toward a centre, and walls round the range that light has. */
#ifndef STRIATE_ANALYSIS_INVERT_PRIOR_H
#define STRIATE_ANALYSIS_INVERT_PRIOR_H

#include "linear/pool.h"

typedef struct {
    layout shape;
    double weight;
    pool_bank bank;
    pool *smooth;
    double *by_level, *by_detail, *scratch; /* the first two are dv/dw at the last point */
    double *centre;                         /* of the luminance of w, less that of grey */
} image_prior;

/** `weight` is 1 for the usual. Collective, like all that may fail. */
PetscErrorCode prior_create(const layout *shape, double weight, image_prior *p);
void prior_destroy(image_prior *p);

PetscErrorCode prior_image(const image_prior *p, Vec w, Vec v);

/** Multiplies by dv/dw, or by its transpose, where prior_image was last called. */
PetscErrorCode prior_chain(const image_prior *p, PetscBool transposed, Vec values);

/** Moves the centre from a flat grey to the smooth part of an expected v. */
PetscErrorCode prior_centre(image_prior *p, Vec expected);

/** Replaces a rough v by a w that has its contrasts and the level of the centre. */
PetscErrorCode prior_variables(const image_prior *p, Vec values);

/** Adds this rank's part of minus the log density, and of its gradient. */
PetscErrorCode prior_add(const image_prior *p, Vec w, double *value, Vec gradient);

/** The prior's curvature along a grating, in a typical photograph. Frequencies are in cycles per pixel. */
double prior_curvature(const image_prior *p, double fx, double fy);

#endif
