/* Perceptual distance: the pooled difference between two responses, with its gradient. Every function is
 * collective. */
#ifndef STRIATE_ANALYSIS_QUALITY_DISTANCE_H
#define STRIATE_ANALYSIS_QUALITY_DISTANCE_H

#include "analysis/quality/streamed.h"

#include <striate/distance.h>

struct striate_reference {
    model *model;
    int generation; /* the model's, when this was made */
    pooling_rule rule;
    PetscBool is_single;
    Vec response;
    float *floats; /* the response in single precision, from which `response` is made when it is needed */
    PetscBool response_is_stale;
    streamed_distance streamed; /* it has a stream if that serves */
    Vec change; /* the last image's response less the reference's, unless that was streamed, its gradient was
                   taken or the model is calibrated */
    Mat jacobian;
    pooled_distance pooled; /* the last distance */
};

/** A reference that shares a response which the caller has computed. It works in double precision, and never
 * streams. */
PetscErrorCode reference_from_response(model *m, pooling_rule rule, Vec response, striate_reference **result);

/** striate_distance without its checks, for an image that an iteration has made. */
PetscErrorCode distance_to(striate_reference *r, Vec image, double *distance, Vec map, Vec gradient);

/** The same and, from the one response, the visibility of a model that has it. `visibility` may be NULL. */
PetscErrorCode distance_with_visibility(striate_reference *r, Vec image, double *distance, double *visibility,
                                        Vec map, Vec gradient);

/** The two halves of distance_to. The first fills `change`, and may move `jacobian` to the image. The second
 * pools `change`, and takes its derivative back through `jacobian` unless `gradient` is NULL. */
PetscErrorCode distance_find_change(striate_reference *r, Vec image, PetscBool with_jacobian);
PetscErrorCode distance_pool_change(striate_reference *r, double *distance, Vec gradient);

/** The Euclidean distance that a change of response amounts to. */
PetscErrorCode distance_of_change(const model *m, Vec change, double *distance);

#endif
