/* The inverse through integration (Martinez-Garcia's Eq. 15), for any stage that keeps the dimension: as the
 * response moves along a straight line from a known input's to the given one, the input follows dx/dt =
 * J(x)^-1 (z1 - z0). */
#ifndef STRIATE_STAGE_PATH_H
#define STRIATE_STAGE_PATH_H

#include "stage/stage.h"

/** Sixth-order Runge-Kutta, with a Krylov solve at each of its stages. `input` holds the path's start. PETSc
 *  options have the prefix -path_. */
stage_inverse path_invert;

#endif
