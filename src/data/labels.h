/* The class, or any other value, that goes with each image. It comes from the first of these that there is: a
 * table that the user names, the image's own file, and the name of its folder. */
#ifndef STRIATE_DATA_LABELS_H
#define STRIATE_DATA_LABELS_H

#include "data/inputs.h"

/** Reads a table or an array with a label for each input, and joins it to the fingerprint. Collective. */
PetscErrorCode labels_read(MPI_Comm comm, const char *path, input_list *list);

/** Empty for an image that has none. Not collective. */
PetscErrorCode label_of(const input_list *list, ptrdiff_t number, string *label);

#endif
