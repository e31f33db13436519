/* What `dictionary` leaves: the model, the tables and the report. */
#ifndef STRIATE_DRIVERS_COMMANDS_DICTIONARY_RESULTS_H
#define STRIATE_DRIVERS_COMMANDS_DICTIONARY_RESULTS_H

#include "hevs/training.h"
#include "run/dataset.h"

/** Collective. */
PetscErrorCode dictionary_write_results(dataset *d, const dictionary_training *t);

#endif
