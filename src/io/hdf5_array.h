/* One array in another program's HDF5 file, such as MATLAB's 7.3 format. On one rank. */
#ifndef STRIATE_IO_HDF5_ARRAY_H
#define STRIATE_IO_HDF5_ARRAY_H

#include "io/array.h"

/** Parts FILE:/DATASET. Returns the dataset's name, or NULL if `path` names a file as it stands. */
const char *hdf5_dataset_in(const char *path, string *file);

/** With no dataset named, the file must have just one. `values`, unless NULL, gets storage from
 * memory_allocate.
 */
PetscErrorCode hdf5_array_read(const char *path, array_header *a, void **values);

/** How many images FILE:/DATASET holds along its first axis, which in MATLAB is the last; 0 if it is no
 * stack. */
ptrdiff_t hdf5_stack_count(const char *path);

#endif
