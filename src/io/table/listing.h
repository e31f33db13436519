/* A table whose cells name image files, as databases of ratings, pairs, choices and stimuli have them. Paths
 * are relative to the table, and are found in any letter case and with Windows' separators. On one rank. */
#ifndef STRIATE_IO_TABLE_LISTING_H
#define STRIATE_IO_TABLE_LISTING_H

#include "io/table/table.h"

typedef struct {
    table rows;
    string path, folder;
    json_t *folders;      /* the names in each folder that was searched, by lower case */
    json_t *references;   /* the paths of the reference images so far */
    json_t *groups;       /* their indices by real path, so that no reference counts twice */
    uint64_t fingerprint; /* of the files found so far; readers add their numbers */
} listing;

/** The usual names of two columns. Such lists end with NULL. */
extern const char *const REFERENCE_COLUMN[], *const TEST_COLUMN[];

/** `path` is a table, or the folder of a database of ratings. Close it even if this fails. */
PetscErrorCode listing_open(const char *path, listing *l);
void listing_close(listing *l);

/** The first column that has one of these names; -1 if there is none. */
int listing_column(const listing *l, const char *const *names);

/** The same, but it refuses a table without one. `role` says what the column holds. */
PetscErrorCode listing_require(const listing *l, const char *role, const char *const *names, int *column);

/** The header, for a message. */
string listing_header(const listing *l);

/** Whether the table's folder has an entry of this name, given in lower case. */
PetscBool listing_has_entry(listing *l, const char *name);

/** Finds an image that the row in hand names. `subfolder` is empty, or ends with a slash. */
PetscErrorCode listing_image(listing *l, const char *role, const char *subfolder, const char *name,
                             string *path);

/** A pair of the row in hand: `reference` and `distorted` as they are spelled, the second image's `path`, and
 * the `group`, which is the reference's index in `references`. `subfolders` has one for each, or is NULL. */
PetscErrorCode listing_pair(listing *l, const char *const *subfolders, const char *reference,
                            const char *distorted, json_t **pair);

/** After the last row: checks the numbers' commas, and gives `result` the `references` and the `fingerprint`.
 */
PetscErrorCode listing_finish(const listing *l, json_t *result);

#endif
