/* The two forms of `distance`. Both are collective. */
#ifndef STRIATE_DRIVERS_COMMANDS_DISTANCE_FORMS_H
#define STRIATE_DRIVERS_COMMANDS_DISTANCE_FORMS_H

#include "data/inputs.h"
#include "run/run.h"

/** Of pairs.csv. */
extern const char *const distance_columns[];

/** One pair on all ranks, with its bands, its map and its gradient. */
PetscErrorCode distance_of_one_pair(run *r);

/** Takes the context of commands/shared/pair_batch.h. Unless that has `references`, they are the first input,
 * and `tests` lists the second. */
PetscErrorCode distance_of_many_pairs(run *r, json_t *pairs, const input_list *tests);
PetscErrorCode distance_merge(run *r, const json_t *folders);

#endif
