/* One run of `dictionary`. */
#ifndef STRIATE_DRIVERS_COMMANDS_DICTIONARY_TRAINING_H
#define STRIATE_DRIVERS_COMMANDS_DICTIONARY_TRAINING_H

#include "commands/dictionary/samples.h"

typedef struct {
    sample_stream samples;
    dictionary learner;
    ptrdiff_t batches;
    json_t *history; /* rows of training.csv */
    double seconds;  /* spent on learning, over all attempts */
} training;

/** Collective, like what follows. Leaves the learner without steps if there is no checkpoint. */
PetscErrorCode training_resume(training *t);
PetscErrorCode training_save(training *t);

/** Writes the model, the tables and the report. */
PetscErrorCode training_write_results(training *t);

#endif
