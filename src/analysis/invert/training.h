/* Training the regressions on other images, degraded as the input is. */
#ifndef STRIATE_ANALYSIS_INVERT_TRAINING_H
#define STRIATE_ANALYSIS_INVERT_TRAINING_H

#include "analysis/invert/degrade.h"
#include "analysis/invert/regression.h"
#include "data/image.h"
#include "model/model.h"

/** What they learn from where the user gives no images. */
#define GENERATED_TRAINING "gen:dead-leaves,size=256,count=8,seed=1000003"

typedef struct {
    const char *name; /* of what is being decoded, for messages */
    const input_list *images;
    image_options reading; /* its seed is that of all draws */
    ptrdiff_t patches;
    PetscBool kernel;
    json_t *skipped; /* an array, which gets the reason for each image that is refused */

    /** Sees each image before it is read, counting from 0. It may refuse it as bad input, and any other error
     * ends the training. It may declare `copy`. Collective. */
    PetscErrorCode (*admit)(void *context, input item, model *copy, ptrdiff_t number, ptrdiff_t count);
    void *context;
} regression_training;

/** Keeps *r if it suits the prepared model, and else trains another. Collective. */
PetscErrorCode regression_provide(const model *m, const regression_training *training, degradation damage,
                                  regression **r);

#endif
