/* Delimited text as people and spreadsheets save it, row by row, on one rank.
 *
 * The separator is a comma, semicolon, tab or bar, or blanks. Blank rows, lines that begin with #, a
 * title above the table and totals below it are passed over. The first row is a header if it has text above a
 * number, or if it counts 0, 1, 2 above decimals, as a data frame names its columns. */
#ifndef STRIATE_IO_TABLE_TABLE_H
#define STRIATE_IO_TABLE_TABLE_H

#include "io/text_file.h"

enum { TABLE_COLUMN_LIMIT = 100000, TABLE_LOOK_AHEAD = 40 };

typedef struct {
    text_file file;
    char separator; /* a space stands for any run of blanks */
    int columns;
    json_t *names;       /* of the columns; their numbers from 1 where there is no header */
    json_t *other_names; /* any further rows of the header, such as units */
    PetscBool has_header;
    PetscBool keeps_summaries; /* set by a caller that already knows where the samples end */
    unsigned label_words;      /* those of summaries that have turned out to be labels, as bits */
    json_t *ahead; /* records that were read before their turn, as [line, text] and their table_place */
    size_t taken;
    char *record, **cells;
    ptrdiff_t line; /* on which the row in `cells` begins */
    PetscBool has_decimal_comma;
    ptrdiff_t doubtful_line; /* the first with a number whose comma may part thousands, or 0 */
} table;

/** `path` is as for table_source_open. Close it even if this fails. */
PetscErrorCode table_open(const char *path, table *t);
void table_close(table *t);

/** The same from a stream, which it takes over. */
PetscErrorCode table_begin(FILE *file, const char *path, table *t);

/** Fills `cells`, with empty text for those that a short row lacks. */
PetscErrorCode table_next(table *t, PetscBool *found);

/** Passes over a row without cutting it into cells. */
PetscErrorCode table_skip(table *t, PetscBool *found);

/** Where the next row lies, from the second on. */
typedef struct {
    off_t offset;
    ptrdiff_t line;
    PetscBool after_return;
} table_place;

table_place table_tell(const table *t);
void table_seek(table *t, table_place place);

/** The cell of the first row in a column. Before any row is taken. */
string table_first_cell(const table *t, int column);

/** Whether the first rows have text in this column, and no number. Before any row is taken. */
PetscBool table_column_is_text(const table *t, int column);

/** text_number, for a cell of the row in hand. */
PetscBool table_number(table *t, const char *cell, double *value);

/** After the last row: refuses numbers such as 1,234 if nothing has shown that commas are decimal. */
PetscErrorCode table_check_commas(const table *t);

/** The column with this number from 1, or else with this name in any letter case and spacing; -1 if none. */
int table_name_index(const json_t *names, const char *name);

/** The same by any row of a table's header. */
int table_column_named(const table *t, const char *name);

/* Between the files that implement the above. */
json_t *table_cut_cells(const char *record, char separator);
const char *table_record_ahead(const table *t, size_t i);
PetscErrorCode table_read_ahead(table *t, PetscBool *found);
PetscBool table_is_spreadsheet_error(const char *text);
void table_find_separator(table *t);
void table_find_header(table *t);

/** Leaves no record in hand if that begins the table's foot. */
PetscErrorCode table_drop_summaries(table *t);

#endif
