/* redundancy --noise. A batch packs patches of every layer's response, and the estimates are made from that
 * file. Both functions are collective. */
#ifndef STRIATE_DRIVERS_COMMANDS_REDUNDANCY_NOISY_H
#define STRIATE_DRIVERS_COMMANDS_REDUNDANCY_NOISY_H

#include "run/run.h"

/** Its note `study` has the `noise` levels, the `side`, the patches `per_image`, the `seed` and the `layers`.
 */
#define PATCHES_FILE "patches.h5"

PetscErrorCode redundancy_with_noise(run *r);
PetscErrorCode redundancy_merge_noisy(run *r, const json_t *folders);

/* Between the files that implement those: from the run's patches to its results. */
PetscErrorCode write_transmitted(run *r);

#endif
