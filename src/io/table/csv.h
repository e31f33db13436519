/* Writing CSV from JSON rows. */
#ifndef STRIATE_IO_TABLE_CSV_H
#define STRIATE_IO_TABLE_CSV_H

#include "base/text.h"

/** `columns` ends with NULL. */
void csv_header(FILE *out, const char *const *columns);

/** The members of `row` that `columns` names; an absent one leaves its cell empty. Text that a spreadsheet
 *  would run as a formula gets an apostrophe in front. */
void csv_row(FILE *out, const char *const *columns, const json_t *row);

/** A whole file from an array of rows. */
PetscErrorCode csv_write(const char *folder, const char *name, const char *const *columns,
                         const json_t *rows);

#endif
