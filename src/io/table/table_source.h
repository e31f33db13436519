/* Tables that are not plain text, as streams of it, so that one reader finds every table's header and rows.
 * On one rank. */
#ifndef STRIATE_IO_TABLE_TABLE_SOURCE_H
#define STRIATE_IO_TABLE_TABLE_SOURCE_H

#include "base/text.h"

/** Opens text, text compressed by gzip, a sheet of a workbook, an array of records, or a file of vectors.
 * `path` may be FILE:/NAME. For any other stored array it leaves `text` NULL. */
PetscErrorCode table_source_open(const char *path, FILE **text);

/* Between the files that implement the above. Each writes lines of cells that tabs part. */
PetscErrorCode workbook_write_sheet(FILE *file, const char *path, const char *sheet, FILE *out);

/** It writes nothing for an array that has no named columns. */
PetscErrorCode arrays_write_columns(const char *path, FILE *out);

/** In quotes, on one line and without tabs. */
void table_source_write_text(const char *text, FILE *out);

#endif
