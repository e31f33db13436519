/* A table whose cells name image files, as databases of ratings, pairs, choices and stimuli have them. Paths
 * are relative to the table, and are found as image_finder.h says. On one rank. */
#ifndef STRIATE_IO_TABLE_LISTING_H
#define STRIATE_IO_TABLE_LISTING_H

#include "io/table/image_finder.h"
#include "io/table/table.h"

typedef struct {
    table rows;
    string path, folder;
    image_folders given;
    image_finder finder;
    PetscBool is_known_database; /* which needs no word of where its images were found */
    ptrdiff_t searched;          /* images that were not where the table says */
    string first_searched;
    json_t *references;   /* the paths of the reference images so far */
    json_t *groups;       /* their indices by real path, so that no reference counts twice */
    uint64_t fingerprint; /* of the files found so far; readers add their numbers */
} listing;

/** The usual names of two columns. Such lists end with NULL. */
extern const char *const REFERENCE_COLUMN[], *const TEST_COLUMN[];

/** Close it even if this fails. */
PetscErrorCode listing_open(const char *path, image_folders folders, listing *l);

/** For a folder, with no table yet. */
void listing_begin(const char *path, image_folders folders, listing *l);
void listing_close(listing *l);

/** The first column that has one of these names; -1 if there is none. */
int listing_column(const listing *l, const char *const *names);

/** The same, but it refuses a table without one. `role` says what the column holds. */
PetscErrorCode listing_require(const listing *l, const char *role, const char *const *names, int *column);

/** The header, for a message. */
string listing_header(const listing *l);

/** Whether the table's folder has an entry of this name, given in lower case. */
PetscBool listing_has_entry(listing *l, const char *name);

/** Joins a file's size and time of change to the fingerprint. */
void listing_stamp(listing *l, const char *name, const char *path);

/** Finds an image that the row in hand names. */
PetscErrorCode listing_image(listing *l, const char *role, const char *name, string *path);

/** A pair of the row in hand: `reference` and `distorted` as they are spelled, the second image's `path`, and
 * the `group`, which is the reference's index in `references`. `subfolders` has one for each, which ends with
 * a slash, or is NULL. */
PetscErrorCode listing_pair(listing *l, const char *const *subfolders, const char *reference,
                            const char *distorted, json_t **pair);

/** After the last row: checks the numbers' commas, and gives `result` the `references` and the `fingerprint`.
 */
PetscErrorCode listing_finish(const listing *l, json_t *result);

#endif
