/* Divisive normalization (Martinez-Garcia et al., Eq. 6): x = sign(y) gain a / (b + H a), with a = p(abs y).
 */
#ifndef STRIATE_STAGE_NORMALIZATION_H
#define STRIATE_STAGE_NORMALIZATION_H

#include "linear/pool.h"
#include "stage/stage.h"

/** One channel's parameters. */
typedef struct {
    excitation p;
    double b[LAYOUT_MAX_GROUPS][MAX_PLANES], gain[LAYOUT_MAX_GROUPS][MAX_PLANES];
    int systems; /* runs of groups that pool together, and apart from the rest */
    pool_shape system[LAYOUT_MAX_GROUPS];
} normalization_channel;

#endif
