/* The distance and its gradient a channel at a time, in the model's precision, so that the test's response is
 * never held whole. It serves where sums over space come first, and no map is wanted: the distance is then a
 * Minkowski sum of the channels' own. Every function but the first and the last is collective. */
#ifndef STRIATE_ANALYSIS_QUALITY_STREAMED_H
#define STRIATE_ANALYSIS_QUALITY_STREAMED_H

#include "analysis/quality/pooling.h"
#include "model/stream.h"

typedef struct {
    model *model;
    pooling_rule rule;
    model_stream *stream;
    void *channel; /* of the test's response */
} streamed_distance;

PetscBool streamed_serves(const model *m, pooling_rule rule);

PetscErrorCode streamed_create(model *m, pooling_rule rule, streamed_distance *s);
void streamed_destroy(const streamed_distance *s);

/** A whole response, in the model's precision. */
PetscErrorCode streamed_respond(const streamed_distance *s, Vec image, void *response);

/** From such a response of the reference. `gradient` may be NULL. */
PetscErrorCode streamed_measure(const streamed_distance *s, const void *reference, Vec image,
                                pooled_distance *result, Vec gradient);

/** Its memory in double precision and without a gradient, on the fullest rank. */
double streamed_bytes(const model *m);

#endif
