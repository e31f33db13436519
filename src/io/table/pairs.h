/* Tables of image pairs without ratings, and of choices between two images. Both are read on one rank, and
 * give `pairs`, `references` and a `fingerprint` as ratings_read does. */
#ifndef STRIATE_IO_TABLE_PAIRS_H
#define STRIATE_IO_TABLE_PAIRS_H

#include "io/table/image_finder.h"

/** The columns are `reference` and `test`, or their usual variants. */
PetscErrorCode pairs_read(const char *path, image_folders folders, json_t **pairs);

/** The columns are `reference`, `first` and `second`, and either `choice` or both `first_count` and
 * `second_count`. The result also has `choices`, each with the indices `first` and `second` into `pairs`, and
 * those two counts. A pair that recurs is listed once. */
PetscErrorCode choices_read(const char *path, image_folders folders, json_t **choices);

#endif
