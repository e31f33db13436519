/* The two ways to fit. `settings` is a parameter file that applies before --set, or NULL. Both are
 * collective. */
#ifndef STRIATE_DRIVERS_COMMANDS_FIT_METHODS_H
#define STRIATE_DRIVERS_COMMANDS_FIT_METHODS_H

#include "run/run.h"

PetscErrorCode fit_by_passes(run *r, const char *settings);
PetscErrorCode fit_by_adjoint(run *r, const char *settings);

#endif
