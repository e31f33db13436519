/* A metamer from start to end: the options of striate_metamer, the noise and its guide, and the report. */
#ifndef STRIATE_ANALYSIS_METAMER_SYNTHESIS_H
#define STRIATE_ANALYSIS_METAMER_SYNTHESIS_H

#include "analysis/metamer/metamer.h"

typedef struct {
    metamer_request request;
    int guide; /* the layer that is matched first; 0 for none */
    uint64_t seed;
} metamer_plan;

/** Whether the model pools by itself, as one with a fixation point does. */
PetscBool metamer_has_own_pools(const model *m);

/** Makes the refusals that need no image. Not collective, like the next. */
PetscErrorCode metamer_check_options(const model *m, const striate_options *options);

/** For a declared model. */
PetscErrorCode metamer_plan_from(const model *m, const striate_options *options, metamer_plan *plan);

/** The most that the guide or the search takes on the fullest rank. Collective, like what follows. */
PetscErrorCode metamer_plan_bytes(const model *m, const metamer_plan *plan, double *bytes);

/** Draws the noise for the original of this number, and takes the guide's steps from it. */
PetscErrorCode metamer_start(model *m, Vec original, const metamer_plan *plan, ptrdiff_t number, Vec image,
                             metamer_result *result);

/** A new row with what striate_metamer reports. */
PetscErrorCode metamer_describe(const model *m, Vec original, const metamer_plan *plan, Vec image,
                                metamer_result result, json_t **row);

#endif
