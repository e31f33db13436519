/* Databases of human ratings: a table of pairs and scores, or LIVE, CSIQ, PIPAL, TID2008, TID2013 or
 * KADID-10k as they are published. */
#ifndef STRIATE_IO_TABLE_RATINGS_H
#define STRIATE_IO_TABLE_RATINGS_H

#include "io/table/image_finder.h"

/** Reads on one rank, and refuses a missing image and constant scores. `column` names the scores, or is NULL.
 *
 * The result has `pairs`, each with `reference` and `distorted` as the table spells them, `type`, `score`,
 * the distorted image's `path`, and `group`, an index into `references`, which holds paths. It also has
 * `column`, a `fingerprint` of all this, and `higher_is`: "better", "worse" or "", which is `certain` for a
 * known database. */
PetscErrorCode ratings_read(const char *path, const char *column, image_folders folders, json_t **ratings);

#endif
