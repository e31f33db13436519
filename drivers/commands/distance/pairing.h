/* Which test image goes with which reference. */
#ifndef STRIATE_DRIVERS_COMMANDS_DISTANCE_PAIRING_H
#define STRIATE_DRIVERS_COMMANDS_DISTANCE_PAIRING_H

#include "data/inputs.h"

/** Gives the context of commands/shared/pair_batch.h for two arguments and their lists. One reference goes
 * with every test. Two folders are paired by name, and anything else in order. Not collective. */
PetscErrorCode pairing_make(char *const arguments[2], const input_list lists[2], json_t **result);

#endif
