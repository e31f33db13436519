/* One of the two distances from a reference that a MAD search sets against each other: a model's, or the
 * pixels' root mean square error. Every function is collective. */
#ifndef STRIATE_ANALYSIS_GEOMETRY_MAD_METRIC_H
#define STRIATE_ANALYSIS_GEOMETRY_MAD_METRIC_H

#include "analysis/quality/distance.h"
#include "partition/random.h"

typedef struct {
    const layout *shape;
    Vec reference, work;
    striate_reference *from; /* NULL for the pixels' error */
    PetscBool linear; /* the response changes as the Jacobian at the reference has it (Martinez-Garcia et al.,
                         Eq. 25) */
    double weight[MAX_BANDS]; /* roots of the curvature of the distance's logarithm, by band */
} mad_metric;

/** A model's own pooling, where it has one at its layer and `euclidean` is false. Not collective. */
pooling_rule mad_pooling(const model *m, PetscBool euclidean);

/** `m` is prepared, or NULL for the pixels' error. `reference` stays the caller's. */
PetscErrorCode mad_metric_create(const layout *shape, model *m, PetscBool euclidean, PetscBool linear,
                                 Vec reference, mad_metric *metric);
PetscErrorCode mad_metric_destroy(mad_metric *metric);

/** The distance and, unless that is NULL, the gradient of its logarithm. */
PetscErrorCode mad_metric_measure(const mad_metric *metric, Vec image, double *distance, Vec gradient);

/** Sets the weights for images near this one. */
PetscErrorCode mad_metric_anchor(mad_metric *metric, Vec image);

/** Adds noise whose covariance is about the curvature of the logarithm, at the anchor. */
PetscErrorCode mad_metric_add_noise(const mad_metric *metric, random_source draws, Vec sample);

/** What a model's metric takes on the fullest rank. Not collective. */
double mad_metric_bytes(const model *m);

#endif
