/* The finding and the figures of `striate respond`. On the first rank. */
#ifndef STRIATE_DRIVERS_COMMANDS_RESPOND_RESULTS_H
#define STRIATE_DRIVERS_COMMANDS_RESPOND_RESULTS_H

#include "run/batch.h"

void respond_accumulate(json_t *results, const json_t *row);
PetscErrorCode respond_summarize(run *r);
void respond_illustrate(json_t *page, int number, const json_t *record);
PetscErrorCode respond_illustrate_pack(json_t *page, const pack_file *pack);

#endif
