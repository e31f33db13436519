/* What `striate redundancy` writes. */
#ifndef STRIATE_DRIVERS_COMMANDS_REDUNDANCY_RESULTS_H
#define STRIATE_DRIVERS_COMMANDS_REDUNDANCY_RESULTS_H

#include "analysis/redundancy/pair_statistics.h"
#include "run/dataset.h"

extern const char *const redundancy_pair_columns[];

/** Estimates, and writes the tables and the report. Every rank has the whole accumulator. Collective. */
PetscErrorCode redundancy_write(run *r, const pair_statistics *c);

/** The report's plots. On the first rank. */
PetscErrorCode redundancy_plot(json_t *page, const pair_statistics *c);

/** The whole command for a model that codes patches, on a data set that is open. Collective. */
PetscErrorCode redundancy_of_patches(dataset *d);

#endif
