/* The options of the commands that take HMAX. Every function is collective, and does nothing for another
 * model. */
#ifndef STRIATE_DRIVERS_COMMANDS_SHARED_TRAINING_OPTIONS_H
#define STRIATE_DRIVERS_COMMANDS_SHARED_TRAINING_OPTIONS_H

#include "hmax/hmax.h"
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
PetscErrorCode periphery_read_field(dataset *d);

/** Draws prototypes, if the layer needs them and either the model has none or --train is given. */
PetscErrorCode periphery_draw(dataset *d);

/** Writes model.h5, so that they can be used again. */
PetscErrorCode periphery_save(dataset *d);

#endif
