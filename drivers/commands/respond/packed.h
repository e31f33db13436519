/* respond's two files for all images: the responses of --pack and the matrix of --features. */
#ifndef STRIATE_DRIVERS_COMMANDS_RESPOND_PACKED_H
#define STRIATE_DRIVERS_COMMANDS_RESPOND_PACKED_H

#include "model/features.h"
#include "run/batch.h"

/** The context of respond's data set. */
typedef struct {
    int responses, features; /* their numbers among the task's packs; -1 for one that is not asked for */
    feature_pooling pooling; /* its layers are those that --layers names, for both */
    number_type type;
    double *row; /* of features, once there has been an image */
} packing;

/** Adds the packs that the options ask for to the job. */
PetscErrorCode packing_read(const options *o, packing *p, batch_job *job);
void packing_release(packing *p);

/** Reads --layers, and has the model stop after the last of them. */
PetscErrorCode packing_choose_layers(dataset *d);

/** Applies the model to the task's image and fills its rows. Adds the time spent on them to *seconds.
 * Collective on the team. */
PetscErrorCode packing_respond(task *t, double *seconds);

#endif
