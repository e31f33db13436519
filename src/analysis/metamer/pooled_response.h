/* What pools leave of a response: in each window of each plane, the mean and the deviation of its values. A
 * value that lies in no window is kept as it is.
 *
 * The error between two pooled responses is relative to the first. Its square is the mean of two: one counts
 * every pool alike, which weighs most near the fovea, and one counts each by its area. Every function is
 * collective. */
#ifndef STRIATE_ANALYSIS_METAMER_POOLED_RESPONSE_H
#define STRIATE_ANALYSIS_METAMER_POOLED_RESPONSE_H

#include "analysis/metamer/windows.h"
#include "partition/random.h"

typedef struct pooled_response pooled_response;

/** `target` stays the caller's. Refuses one that is zero. */
PetscErrorCode pooled_response_create(window_rule rule, const layout *image, const layout *shape, Vec target,
                                      pooled_response **result);
PetscErrorCode pooled_response_destroy(pooled_response **p);

/** How many numbers are kept, over all ranks. Not collective. */
double pooled_response_count(const pooled_response *p);

/** Gives this rank's part of the squared error, and replaces the response by its derivative. */
PetscErrorCode pooled_response_compare(const pooled_response *p, Vec response, double *squared_error);

/** Fills a response with noise whose variance is the curvature of that along the few changes that a window
 * notices, but for a factor. */
PetscErrorCode pooled_response_sample(const pooled_response *p, random_source draws, Vec response);

/** What it takes on the fullest rank. Not collective. */
double pooled_response_bytes(window_rule rule, const layout *image, const layout *shape);

#endif
