/* The options for a model that has a fixation point, or that is trained before it responds, as HMAX is. Every
 * function is collective, and refuses an option that the model has no use for. */
#ifndef STRIATE_DRIVERS_COMMANDS_SHARED_TRAINING_OPTIONS_H
#define STRIATE_DRIVERS_COMMANDS_SHARED_TRAINING_OPTIONS_H

#include "model/trained.h"
#include "run/dataset.h"

/** For a command's table of options. */
#define FIXATION_OPTION                                                   \
    {                                                                     \
        "--fixation", "X,Y", OPTION_NUMBER, NULL, -1e6, 1e6, OPTION_LIST, \
            "hmax: the column and row of the fixation point (the centre)" \
    }
#define GROWTH_OPTION                                               \
    {                                                               \
        "--growth", "TABLE", OPTION_TEXT, NULL, 0, 0, 0,            \
            "hmax: factors by eccentricity, in place of the slopes" \
    }
#define PROTOTYPE_OPTION                                             \
    {                                                                \
        "--train", "INPUT", OPTION_TEXT, NULL, 0, 0, OPTION_REPEATS, \
            "hmax: images to draw prototypes from; repeatable"       \
    }

/** Applies --fixation and --growth to the data set's model. */
PetscErrorCode apply_field_options(dataset *d);

/** Trains the model, if the layer needs that and either it is untrained or --train is given. */
PetscErrorCode train_if_needed(dataset *d);

/** Writes model.h5, so that the training can be used again. */
PetscErrorCode save_if_trained(dataset *d);

#endif
