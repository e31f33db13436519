/* Divisive normalization (the cascade's Eq. 6): x = sign(y) gain a / (b + H a), with a = p(abs y). */
#ifndef STRIATE_STAGE_NORMALIZATION_H
#define STRIATE_STAGE_NORMALIZATION_H

#include "linear/pool.h"
#include "stage/stage.h"

enum { MAX_ORIENTATIONS = 16 };

typedef struct {
    excitation p;
    double b[LAYOUT_MAX_GROUPS][MAX_ORIENTATIONS], gain[LAYOUT_MAX_GROUPS][MAX_ORIENTATIONS];
    int systems; /* runs of groups that pool together, and apart from the rest */
    pool_shape system[LAYOUT_MAX_GROUPS];
} normalization_channel;

typedef struct {
    /** Reads one channel's values from the stage's parameters. */
    void (*describe)(const stage *s, int channel, normalization_channel *result);
} normalization_recipe;

void normalization_declare(stage *s, const normalization_recipe *recipe);

#endif
