/* The layerwise decoder: each stage's own regularized inverse, from the last to the first. A sample of the
 * noise goes back beside the response, and tells each stage how much to give up. */
#ifndef STRIATE_ANALYSIS_INVERT_LAYERWISE_H
#define STRIATE_ANALYSIS_INVERT_LAYERWISE_H

#include "analysis/invert/mend.h"
#include "model/model.h"

/** Refuses a declared model with a stage that cannot be undone even roughly. Not collective. */
PetscErrorCode layerwise_check(const model *m);

/** Undoes the stages from `end` - 1 down to `first`. The pair's vectors are the caller's, and may be replaced
 * by others. Collective. */
PetscErrorCode layerwise_undo(model *m, int first, int end, noisy_pair *pair);

/** Gives an image for any response, with light from 0 to `brightest`, which may be infinite. Collective. */
PetscErrorCode layerwise_invert(model *m, degradation damage, Vec response, double brightest, Vec image);

/** For a response of unknown origin: no damage if it is an image's, and else a noise that accounts for as
 * much as it misses. `image` is used for the work. Collective. */
PetscErrorCode layerwise_guess_damage(model *m, Vec response, Vec image, degradation *damage);

/** What it takes on the fullest rank. Not collective. */
double layerwise_bytes(const model *m, degradation damage);

#endif
