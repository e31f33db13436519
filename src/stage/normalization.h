/* Divisive normalization (Martinez-Garcia et al., Eq. 6): x = sign(y) gain p(abs y) / (b + H q(abs y)). The
 * pool's excitation q is p unless it has an exponent of its own. */
#ifndef STRIATE_STAGE_NORMALIZATION_H
#define STRIATE_STAGE_NORMALIZATION_H

#include "linear/pool.h"
#include "stage/stage.h"

/** One channel's parameters. */
typedef struct {
    excitation p, q;
    double b[LAYOUT_MAX_GROUPS][MAX_PLANES], gain[LAYOUT_MAX_GROUPS][MAX_PLANES];
    int systems; /* runs of groups that pool together, and apart from the rest */
    pool_shape system[LAYOUT_MAX_GROUPS];
} normalization_channel;

/** For a table of parameters. */
#define GAMMA_POOL_PARAMETER                                                                       \
    {                                                                                              \
        "gamma_pool", "", {0, 0, 0}, 0, 5, PARAMETER_OPTIONAL, "exponent in the pool; 0 for gamma" \
    }

#endif
