/* A table whose rows the ranks share out, each reading its own. Functions are collective unless they say
 * otherwise.
 *
 * Of a text file the first rank counts the rows beforehand and notes where they lie, which takes a fraction
 * of the time that their numbers take. A pipe can be read only once, so every rank gets a copy of its text.
 */
#ifndef STRIATE_IO_TABLE_SPREAD_TABLE_H
#define STRIATE_IO_TABLE_SPREAD_TABLE_H

#include "io/table/numbers.h"

typedef struct {
    MPI_Comm comm;
    number_source source;
    ptrdiff_t rows;
    int unmarked; /* rows before those that the marks count */
    char *marks, *piped;
} spread_table;

/** The struct must not move. Close it even if this fails. */
PetscErrorCode spread_table_open(MPI_Comm comm, const char *path, spread_table *t);

/** For a table of text alone that turns out to have no header. Not collective. */
void spread_table_take_header_as_row(spread_table *t);

typedef struct {
    int column;
    PetscBool as_labels; /* any text is taken, and numbered from 0 in the order of first appearance */
    double *values;      /* for the first row that is read */
    ptrdiff_t stride;    /* from row to row */
    PetscBool takes_na;  /* as a label; else it is a missing value, as R writes one */
    ptrdiff_t classes;   /* on return, how many labels there are in all */
} wanted_column;

/** The ranks' slabs follow one another, and cover the table. It can be called once. */
PetscErrorCode spread_table_read(spread_table *t, slab own, wanted_column *wanted, int count);

/** Not collective. */
void spread_table_close(spread_table *t);

#endif
