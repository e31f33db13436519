/* Newton-Krylov with a line search (PETSc's SNES), for any stage that keeps the dimension. */
#ifndef STRIATE_STAGE_NEWTON_H
#define STRIATE_STAGE_NEWTON_H

#include "stage/stage.h"

#include <petscksp.h>

/** It solves all channels as one part, numbered past those of the methods that hand over to it. */
enum { NEWTON_PART = 3 };

/** `input` holds the first guess. PETSc options have the prefix -newton_. */
stage_inverse newton_invert;

/** Makes `solver` solve with a stage's Jacobian, by GMRES under the stage's preconditioner. Collective. */
PetscErrorCode newton_configure_krylov(stage *s, Mat jacobian, KSP solver);

#endif
