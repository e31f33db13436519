/* Delimited text as people and spreadsheets save it, row by row, on one rank.
 *
 * The separator is a comma, semicolon, tab or bar, or blanks. Blank rows, lines that begin with #, and a
 * title above the table are passed over. The first row is a header if it has text above a number, or if it
 * counts 0, 1, 2 above decimals, as a data frame names its columns. */
#ifndef STRIATE_IO_TABLE_TABLE_H
#define STRIATE_IO_TABLE_TABLE_H

#include "io/text_file.h"

enum { TABLE_COLUMN_LIMIT = 100000 };

typedef struct {
    text_file file;
    char separator; /* a space stands for any run of blanks */
    int columns;
    json_t *names; /* of the columns; their numbers from 1 where there is no header */
    PetscBool has_header;
    json_t *ahead; /* records that were read to find the form, as [line, text] */
    size_t taken;
    char *record, **cells;
    ptrdiff_t line; /* on which the row in `cells` begins */
    PetscBool has_decimal_comma;
    ptrdiff_t doubtful_line; /* the first with a number whose comma may part thousands, or 0 */
} table;

/** Close it even if this fails. */
PetscErrorCode table_open(const char *path, table *t);
void table_close(table *t);

/** Fills `cells`, with empty text for those that a short row lacks. */
PetscErrorCode table_next(table *t, PetscBool *found);

/** text_number, for a cell of the row in hand. */
PetscBool table_number(table *t, const char *cell, double *value);

/** After the last row: refuses numbers such as 1,234 if nothing has shown that commas are decimal. */
PetscErrorCode table_check_commas(const table *t);

/** The column with this number from 1, or else with this name in any letter case and spacing; -1 if none. */
int table_column_named(const json_t *names, const char *name);

#endif
