/* The images that a command line names: files, folders, @ lists and generated sets, listed once. */
#ifndef STRIATE_DATA_INPUTS_H
#define STRIATE_DATA_INPUTS_H

#include "base/text.h"

#define RESPONSES_FILE "responses.h5"

typedef struct {
    const char *path;
    ptrdiff_t index;    /* within a generated set or a file of many; else -1 */
    const char *folder; /* for files about this image, once named; no other image has the same */
} input;

typedef struct {
    ptrdiff_t count;
    input *item;
    uint64_t fingerprint; /* of the names, sizes and times of change */
    char *storage;
} input_list;

/** Beside images, a list may take saved responses in folders, or each image of a stack that is named. */
typedef enum { INPUTS_ALONE, INPUTS_AND_RESPONSES, INPUTS_AND_STACKS } input_kinds;

/** Lists on the first rank and shares the list. Collective. */
PetscErrorCode inputs_list(MPI_Comm comm, const char *const *arguments, int count, input_kinds kinds,
                           input_list *list);
void inputs_release(input_list *list);

/** Gives every item its folder. */
void inputs_name_folders(input_list *list);

/** As tables and messages show it. */
string input_name(const input *item);

#endif
