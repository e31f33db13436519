/* The decoders of a damaged response, behind one call. */
#ifndef STRIATE_ANALYSIS_INVERT_DECODER_H
#define STRIATE_ANALYSIS_INVERT_DECODER_H

#include "analysis/invert/training.h"

typedef enum {
    DECODER_EXACT,
    DECODER_LINEAR,
    DECODER_KERNEL,
    DECODER_REGULARIZED,
    DECODER_LAYERWISE,
    DECODERS
} decoder;

/** In that order. */
#define INEXACT_DECODER_WORDS "linear|kernel|regularized|layerwise"
#define DECODER_WORDS "exact|" INEXACT_DECODER_WORDS

typedef struct {
    decoder decoder; /* any but the exact one, which is invert.h's */
    degradation damage;
    PetscBool may_be_edited; /* a response with no known damage may still have some */
    double brightest;        /* light that the image can have; may be infinite */

    /* For the regularized decoder. */
    double prior_weight;
    int max_steps;
    const iteration_monitor *monitor; /* may be NULL */
    PetscBool has_own_training;       /* the training images are the user's, and so may centre the prior */

    regression_training training;
    regression **regression; /* where the caller keeps one for this damage between calls */
} decoding;

typedef struct {
    striate_outcome outcome;
    double regression_share; /* that was mixed into the regularized decoder's image; NaN if none was */
    double training_seconds;
} decoding_result;

/** Collective. */
PetscErrorCode decode_response(model *m, const decoding *how, Vec response, Vec image,
                               decoding_result *result);

#endif
