/* A table of samples, one a row, that every rank can read anywhere. A .npy file is mapped into memory, so it
 * may be larger than that; of any other table each rank holds a copy. */
#ifndef STRIATE_IO_TABLE_SAMPLE_TABLE_H
#define STRIATE_IO_TABLE_SAMPLE_TABLE_H

#include "io/array.h"

typedef struct {
    ptrdiff_t rows, columns;
    uint64_t fingerprint;
    array_header array;
    const void *values;
    void *storage;
    size_t mapped; /* bytes; 0 for a copy */
} sample_table;

/** Refuses values that are not finite. Close it even if this fails. Collective. */
PetscErrorCode sample_table_open(MPI_Comm comm, const char *path, sample_table *t);
void sample_table_close(sample_table *t);

void sample_table_row(const sample_table *t, ptrdiff_t row, double *values);

#endif
