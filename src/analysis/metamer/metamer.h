/* A metamer: a displayable image, grown from noise, whose pooled response is that of another. */
#ifndef STRIATE_ANALYSIS_METAMER_METAMER_H
#define STRIATE_ANALYSIS_METAMER_METAMER_H

#include "analysis/metamer/pooled_response.h"
#include "model/model.h"

typedef struct {
    window_rule windows;
    double tolerance; /* on the relative error of the pooled response */
    int max_steps;
    const iteration_monitor *monitor; /* may be NULL */
} metamer_request;

typedef struct {
    striate_outcome outcome; /* its residual is that error, of the image that is returned */
    double kept;             /* the numbers in the pooled response */
} metamer_result;

/** Faint noise, in light, that has the original's mean colour and nothing else of it. Collective. */
PetscErrorCode metamer_draw_noise(const layout *shape, Vec original, random_source draws, Vec image);

/** `image` holds the start, and gets the best so far, however the search ends. Collective. */
PetscErrorCode metamer_find(model *m, Vec original, const metamer_request *request, Vec image,
                            metamer_result *result);

/** What it takes on the fullest rank. Not collective. */
double metamer_bytes(const model *m, window_rule windows);

#endif
