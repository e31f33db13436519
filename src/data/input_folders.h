/* The folder for the files about each image: its name without the ending where that is unique, else its whole
 * path. Names differ even where the file system ignores letter case, and have no dot, so that none can clash
 * with a run's own files. An image of a stack or an archive goes by its number, so what an archive calls its
 * members never reaches a path. */
#ifndef STRIATE_DATA_INPUT_FOLDERS_H
#define STRIATE_DATA_INPUT_FOLDERS_H

#include "data/inputs.h"

typedef struct {
    const input_list *list;
    json_t *uses;   /* of each name in lower case, by plain files */
    json_t *stacks; /* by their short name in lower case, the numbers of images that stacks have */
    json_t *files;  /* a plain file's folder; for a stack, whether an earlier one has the same path */
} input_folders;

input_folders input_folders_create(const input_list *list);
void input_folders_destroy(input_folders *folders);

string input_folder(const input_folders *folders, ptrdiff_t number);

#endif
