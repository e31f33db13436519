/* From the description of a stimulus, a row as io/table/stimuli.h gives it, to images on a model's display.
 */
#ifndef STRIATE_ANALYSIS_THRESHOLD_STIMULUS_H
#define STRIATE_ANALYSIS_THRESHOLD_STIMULUS_H

#include "analysis/threshold/threshold.h"
#include "data/image.h"

/** Completes a row that has its `luminance`: settles its `ppd` if it has none, and gives it its `rows`,
 * `columns` and `channels`. A row that cannot be drawn at its ppd gets a `note` that says so. Not collective.
 */
PetscErrorCode stimulus_plan(json_t *row, const image_options *reading);

typedef struct {
    model *model;
    const json_t *row;
    Vec field;      /* the even background */
    Vec mask;       /* what the mask adds to that; NULL if there is none */
    detection task; /* with the mask as it was last shown */
} stimulus;

/** Gives the model a planned row's ppd, prepares it and draws the images. The criterion of a matching
 * experiment is the strength of its reference. Close `s` even if this fails. Collective, like all that
 * follows. */
PetscErrorCode stimulus_open(model *m, int layer, const json_t *row, const image_options *reading,
                             double criterion, stimulus *s);
PetscErrorCode stimulus_close(stimulus *s);

/** The threshold of observers who are `factor` times as sensitive as the model, to the mask as to the target.
 * `contrast` is the first guess, or NaN. */
PetscErrorCode stimulus_threshold(stimulus *s, double factor, double *contrast);

/** After that: the derivatives of its logarithm by each key, and by the logarithm of the factor. */
PetscErrorCode stimulus_slopes(const stimulus *s, double factor, double contrast, const assignment *keys,
                               int count, double *slope, double *by_factor);

#endif
