/* Finds the images that a table names: as they are written, in any letter case and with Windows' separators,
 * and else in the folders below. On one rank. */
#ifndef STRIATE_IO_TABLE_IMAGE_FINDER_H
#define STRIATE_IO_TABLE_IMAGE_FINDER_H

#include "base/text.h"

/** Where the user says that a table's images are; NULL for beside the table. */
typedef struct {
    const char *reference, *test;
} image_folders;

typedef struct {
    json_t *entries;    /* the names in each folder that was looked at, by lower case */
    json_t *subfolders; /* of each folder that was searched */
} image_finder;

image_finder image_finder_create(void);
void image_finder_destroy(image_finder *f);

/** A file by its path from a folder. Where there is none, `path` is left as it would be. */
PetscBool image_finder_at(image_finder *f, const char *folder, const char *name, string *path);

/** How many files of this name lie in the folders one or two levels below, up to 2; their paths are given. */
int image_finder_below(image_finder *f, const char *folder, const char *name, string paths[2]);

/** The names in a folder, by lower case. */
json_t *image_finder_entries(image_finder *f, const char *folder);

#endif
