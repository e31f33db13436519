/* Room on the disk for a file that is about to be written. MPI-IO does not always report a full disk, and
 * HDF5 cannot close a file after one, so it has to be found beforehand. Not collective. */
#ifndef STRIATE_IO_DISK_ROOM_H
#define STRIATE_IO_DISK_ROOM_H

#include "partition/error.h"

#include <sys/types.h>

/** Takes room for a file to grow to `size`, and makes the file if need be. Sets errno if it cannot.
 *
 * Where the file system cannot set room aside, the file is lengthened with zeros. One that `may_be_sparse`,
 * since its writers see their own errors, is then only checked against the free space. */
PetscBool disk_room_take(const char *path, off_t size, PetscBool may_be_sparse);

#endif
