/* The decoders of `restore`, each trained by a team when it first needs it. */
#ifndef STRIATE_DRIVERS_COMMANDS_RESTORE_DECODER_CACHE_H
#define STRIATE_DRIVERS_COMMANDS_RESTORE_DECODER_CACHE_H

#include "hevs/hevs.h"
#include "hevs/restorer.h"
#include "run/batch.h"

enum { MOST_RESTORERS = 32, MOST_RESTORATIONS = 512 };

typedef struct {
    int regions;
    string region[2];
    hevs_front front[2];

    input_list training; /* empty where each half of the inputs trains for the other */
    image_stock stock[2];

    int restorers, restorations;
    struct {
        int region, half;
        restorer restorer;
    } trained[MOST_RESTORERS];
    restoration made[MOST_RESTORATIONS];
} clinic;

/** Reads --region and --train. Collective. */
PetscErrorCode clinic_open(dataset *d, clinic *c);
void clinic_close(clinic *c);

/** The decoder for the task's image. Collective on the team. */
PetscErrorCode clinic_decoder(const task *t, int region, eye e, PetscBool with_codes,
                              const restoration **result);

/** The work on one image. */
PetscErrorCode restore_image(task *t);

#endif
