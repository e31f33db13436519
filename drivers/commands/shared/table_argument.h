/* A table on the command line, with any settings after its path, as in gabors.csv,weight=2,max_luminance=200.
 */
#ifndef STRIATE_DRIVERS_COMMANDS_SHARED_TABLE_ARGUMENT_H
#define STRIATE_DRIVERS_COMMANDS_SHARED_TABLE_ARGUMENT_H

#include "base/text.h"

/** Gives `settings` the `path`, and each setting under its key. `keys` lists those that are allowed, as in
 * "weight|ppd". An argument that names a file as it stands has no settings. Not collective. */
PetscErrorCode table_argument_read(const char *argument, const char *keys, json_t *settings);

PetscBool table_argument_has_settings(const char *argument);

#endif
