/* A table of samples, one a row, of which any rank can fetch any. No rank holds it whole: rows that lie whole
 * in their file are read when they are wanted, and those of any other table are shared out over the ranks. */
#ifndef STRIATE_IO_TABLE_SAMPLE_TABLE_H
#define STRIATE_IO_TABLE_SAMPLE_TABLE_H

#include "io/table/spread_table.h"

typedef struct {
    ptrdiff_t rows, columns;
    uint64_t fingerprint;
    spread_table file;
    slab own;
    double *held; /* the own rows; NULL where rows are read from the file */
} sample_table;

/** Refuses values that are not finite. The struct must not move. Close it even if this fails. Collective. */
PetscErrorCode sample_table_open(MPI_Comm comm, const char *path, sample_table *t);
void sample_table_close(sample_table *t);

/** Some of this rank's own rows, as [row, column]. Not collective. */
PetscErrorCode sample_table_read_own(sample_table *t, slab rows, double *values);

/** Each rank asks for any rows that it likes. Collective. */
PetscErrorCode sample_table_fetch(sample_table *t, const ptrdiff_t *rows, ptrdiff_t count, double *values);

#endif
