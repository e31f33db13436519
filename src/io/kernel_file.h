/* A user's kernels and small matrices: from a file, or from nested lists in a parameter file. */
#ifndef STRIATE_IO_KERNEL_FILE_H
#define STRIATE_IO_KERNEL_FILE_H

#include "base/text.h"

enum { MAX_KERNEL_SIDE = 127, MAX_KERNELS = 64 };

/** One matrix, or a bank of several of one size. */
typedef struct {
    int count;
    ptrdiff_t rows, columns;
    double values[]; /* [kernel, row, column] */
} kernel_bank;

/** Reads a table, or an array of two or three axes in .npy or HDF5. Release the bank with free. Collective.
 */
PetscErrorCode kernel_bank_read(MPI_Comm comm, const char *path, kernel_bank **bank);

/** The same from a list of rows, or a list of such lists, whose numbers are texts. `origin` names it in a
 * refusal. Not collective. */
PetscErrorCode kernel_bank_from_lists(const char *origin, const json_t *lists, kernel_bank **bank);

/** Such lists, with numbers that read back exactly. */
json_t *kernel_bank_to_lists(const kernel_bank *bank);

#endif
