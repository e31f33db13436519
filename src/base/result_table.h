/* The tables in which public functions give their results. */
#ifndef STRIATE_BASE_RESULT_TABLE_H
#define STRIATE_BASE_RESULT_TABLE_H

#include "base/text.h"

#include <striate/base.h>

struct striate_table {
    json_t *rows;    /* an array of objects */
    json_t *columns; /* an array of every name that a row has */
};

/** Makes a table of an array of rows, or of one row, which it takes over. With `table` NULL it only releases
 * them. */
PetscErrorCode result_table_create(json_t *rows, striate_table **table);

/** Borrowed from the table. */
json_t *result_table_row(const striate_table *table, int row);

#endif
