/* Perceptual distance: Euclidean distance between responses (Eq. 24), over the root of the pixel count. */
#ifndef STRIATE_ANALYSIS_QUALITY_DISTANCE_H
#define STRIATE_ANALYSIS_QUALITY_DISTANCE_H

#include "model/model.h"

/** The distance from one image, as a function of another. Every function is collective. */
typedef struct {
    model *model;
    Vec reference; /* its response; the caller's */
    Vec change;    /* the last image's response, less that */
    Mat jacobian;
} distance_from;

PetscErrorCode distance_open(model *m, Vec reference_response, distance_from *d);
PetscErrorCode distance_close(distance_from *d);

/** `gradient` may be NULL. It is Eq. 28, and zero at zero distance. */
PetscErrorCode distance_to(distance_from *d, Vec image, double *distance, Vec gradient);

/** Of a change of response. */
PetscErrorCode distance_of_change(const model *m, Vec change, double *distance);

#endif
