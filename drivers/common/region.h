/* The option --region of the HEVS commands. */
#ifndef STRIATE_DRIVERS_REGION_H
#define STRIATE_DRIVERS_REGION_H

#include "common/options.h"

/** The preset for a region's name. Refuses --region beside --model. */
PetscErrorCode region_preset(const options *o, const char *region, const char **preset);

#endif
