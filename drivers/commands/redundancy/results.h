/* What `striate redundancy` writes. */
#ifndef STRIATE_DRIVERS_COMMANDS_REDUNDANCY_RESULTS_H
#define STRIATE_DRIVERS_COMMANDS_REDUNDANCY_RESULTS_H

#include "analysis/redundancy/pair_statistics.h"
#include "run/dataset.h"

extern const char *const redundancy_pair_columns[];

/** Estimates, and writes the tables and the report. Every rank has the whole accumulator. Collective. */
PetscErrorCode redundancy_write(run *r, const pair_statistics *c);

/** The finding and its figure: from the tables of pairs and of shares, or for a model that codes patches from
 * its pairs. On the first rank. */
void redundancy_state_finding(run *r, const json_t *pairs, const json_t *shares);
void redundancy_state_patch_finding(run *r, const json_t *pairs);

/** The report's other plots. On the first rank. */
PetscErrorCode redundancy_plot(json_t *page, const pair_statistics *c);

/** The whole command for a model that codes patches, on a data set that is open. Collective. */
PetscErrorCode redundancy_of_patches(dataset *d);

#endif
