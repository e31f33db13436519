/* The work of `restore` on one image. */
#ifndef STRIATE_DRIVERS_COMMANDS_RESTORE_TRIALS_H
#define STRIATE_DRIVERS_COMMANDS_RESTORE_TRIALS_H

#include "hevs/restoration.h"
#include "run/batch.h"

typedef struct {
    string region[2]; /* the names of the decoders' regions */
    cached_image_bytes training_bytes;
    input_list training; /* empty where each half of the inputs trains for the other */
    decoder_cache decoders;
} restore_study;

/** The task's data set has a restore_study as its context. */
PetscErrorCode restore_image(task *t);

/** The job's `accumulate` and `summarize`. */
void restore_accumulate(json_t *results, const json_t *row);
PetscErrorCode restore_summarize(run *r);

/** The finding and its figures, from the means over the images. */
void restore_state_finding(run *r, const json_t *means);

#endif
