/* Viewing conditions: a display and the viewer's distance from it, as a model's parameters. */
#ifndef STRIATE_MODEL_VIEWING_H
#define STRIATE_MODEL_VIEWING_H

#include "model/model.h"
#include "stage/screen.h"

/** Sets ppd, and the peak and black of a model that has a display, from a text that striate_model_set_display
 * describes. Not collective. */
PetscErrorCode viewing_apply(const char *description, parameters *p);

/** Whether such a text settles ppd. */
PetscBool viewing_gives_ppd(const char *description);

/** The model's display, as its parameters are set now. A model that has none is taken to show white at 100
 * cd/m2. */
screen viewing_display(const model *m);

/** Whether the model takes its images in cd/m2. */
PetscBool viewing_is_absolute(const model *m);

#endif
