/* Columns of numbers, one sample a row, from delimited text, .npy or HDF5. On one rank. */
#ifndef STRIATE_IO_TABLE_NUMBERS_H
#define STRIATE_IO_TABLE_NUMBERS_H

#include "io/array.h"
#include "io/table/table.h"

typedef struct {
    const char *path;
    json_t *names;
    PetscBool is_text, last_may_be_blank; /* the caller sets the second, to read such cells as 0 */
    table text;
    array_header array;
    void *bytes; /* of an array */
} number_source;

/** `path` may be FILE:/DATASET. Close it even if this fails. */
PetscErrorCode numbers_open(const char *path, number_source *source);
/** The same for an array of any shape, which then has no `names`. */
PetscErrorCode numbers_open_any_shape(const char *path, number_source *source);
void numbers_close(number_source *source);

/** Whether a column has no name, as a data frame's index has none. */
PetscBool numbers_is_index(const number_source *source, int column);

/** Reads the chosen columns as [row, chosen column], to be freed with free. Chosen column number `labels`,
 * unless it is -1, may hold any text, and gives numbers from 0 in the order of first appearance. */
PetscErrorCode numbers_read(number_source *source, const int *chosen, int count, int labels, ptrdiff_t *rows,
                            double **values);

#endif
