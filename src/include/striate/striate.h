/* Striate: models of early vision on whole images, across MPI ranks.
 *
 * This header includes the library's whole public surface, which has one header for each topic. Call
 * PetscInitialize first. Errors are PETSc's: bad input gives PETSC_ERR_USER_INPUT on every rank, and
 * striate_last_error has the reason.
 *
 * An image is linear light with white at 1, in one channel (luminance) or three (linear sRGB). Each rank
 * holds a run of its rows, in the order channel, row, column.
 *
 * A collective function is called by all ranks of its object's communicator, with the same arguments but for
 * their own parts of the data. */
#ifndef STRIATE_STRIATE_H
#define STRIATE_STRIATE_H

#include <striate/base.h>
#include <striate/decoding.h>
#include <striate/distance.h>
#include <striate/image.h>
#include <striate/information.h>
#include <striate/model.h>
#include <striate/response.h>
#include <striate/sparse.h>
#include <striate/stage.h>
#include <striate/synthesis.h>

#endif
