/* The images that a command line names: files, stacks, archives, folders, @ lists and generated sets.
 *
 * A list has an entry for each file, not for each image, so a stack of a million takes next to no memory. */
#ifndef STRIATE_DATA_INPUTS_H
#define STRIATE_DATA_INPUTS_H

#include "io/image/stack.h"

#define RESPONSES_FILE "responses.h5"

/** One image. Its `index` is -1 for a plain file, and its `stack` is NULL for that and for a generated set.
 * It holds as long as its list does. */
typedef stack_place input;

static inline input input_of_file(const char *path)
{
    return (input){.path = path, .index = -1};
}

typedef struct {
    const char *path;
    ptrdiff_t first;    /* the number of its first image */
    ptrdiff_t images;   /* 0 for a plain file */
    stack_index *stack; /* NULL for a plain file or a generated set */
} input_file;

typedef struct {
    ptrdiff_t count;
    ptrdiff_t listed; /* more than `count` once the list is thinned */
    ptrdiff_t files;
    input_file *file;
    uint64_t fingerprint; /* of the names, sizes and times of change */
    int longest_name;     /* in bytes, of any input_name */
    label_form labels;
    PetscBool has_class_folders;
    PetscBool has_borders; /* some image may have columns that are left out */
    json_t *notes;         /* doubts that the user should hear of, on the first rank */

    char *storage;
    stack_reader *reader;
    char *given_labels; /* the place of each image's text, and then the texts; or NULL */
} input_list;

typedef struct {
    stack_options stacks;
    PetscBool takes_responses; /* saved responses in folders are listed too */
    PetscBool files_only;      /* no argument is a folder or a list */
} listing_options;

/** Lists on the first rank and shares the list. Release it even if this fails. Collective. */
PetscErrorCode inputs_list(MPI_Comm comm, const char *const *arguments, int count, listing_options options,
                           input_list *list);
void inputs_release(input_list *list);

/** Keeps at most this many, spread evenly. */
void inputs_thin(input_list *list, ptrdiff_t most);

input inputs_at(const input_list *list, ptrdiff_t number);

/** Which file an image is in, and its number among all that were listed. */
const input_file *inputs_file_of(const input_list *list, ptrdiff_t number);
ptrdiff_t inputs_listed_number(const input_list *list, ptrdiff_t number);

/** As tables and messages show it. */
string input_name(input item);

#endif
