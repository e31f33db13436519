/* The decoders of `restore`, each trained by a team when it first needs it. */
#ifndef STRIATE_DRIVERS_COMMANDS_RESTORE_DECODER_CACHE_H
#define STRIATE_DRIVERS_COMMANDS_RESTORE_DECODER_CACHE_H

#include "hevs/hevs.h"
#include "hevs/restorer.h"
#include "run/batch.h"

enum { MAX_RESTORERS = 32, MAX_RESTORATIONS = 512 };

typedef struct {
    int regions;
    string region[2];
    hevs_front front[2];

    input_list training; /* empty where each half of the inputs trains for the other */
    image_cache cache[2];

    int restorers, restorations;
    struct {
        int region, half;
        restorer restorer;
    } trained[MAX_RESTORERS];
    restoration made[MAX_RESTORATIONS];
} decoder_cache;

/** Reads --region and --train. Collective. */
PetscErrorCode decoder_cache_open(dataset *d, decoder_cache *c);
void decoder_cache_close(decoder_cache *c);

/** The decoder for the task's image. Collective on the team. */
PetscErrorCode decoder_cache_get(const task *t, int region, eye e, PetscBool with_codes,
                                 const restoration **result);

/** The work on one image. */
PetscErrorCode restore_image(task *t);

#endif
