/* The contrast at which a target is just seen: where its visibility, or the distance of a model that has
 * none, reaches a criterion. Every function is collective, and takes a prepared model. */
#ifndef STRIATE_ANALYSIS_THRESHOLD_THRESHOLD_H
#define STRIATE_ANALYSIS_THRESHOLD_THRESHOLD_H

#include "analysis/quality/pooling.h"

/** The observer tells background + contrast target from the background, which includes any mask. */
typedef struct {
    Vec background, target;
    double criterion;
} detection;

/** Refuses a model that has neither visibility nor a criterion above 0, and makes a missing criterion 1. The
 * model need not be prepared. Not collective. */
PetscErrorCode threshold_check(const model *m, double *criterion);

/** `contrast` is the first guess, and then the threshold to five digits. It is NaN for a target that a
 * contrast of 1000 does not show. */
PetscErrorCode threshold_find(model *m, detection task, double *contrast);

/** What the criterion applies to, at one contrast. */
PetscErrorCode threshold_strength(model *m, detection task, double contrast, double *strength);

/** At the threshold, the derivatives of its logarithm: by each key, and by a change of background along
 * `mask`, which may be NULL. */
PetscErrorCode threshold_slopes(model *m, detection task, double contrast, Vec mask, const assignment *keys,
                                int count, double *slope, double *by_mask);

#endif
