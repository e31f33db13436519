/* How sparse the codes of `striate encode` are. */
#ifndef STRIATE_DRIVERS_COMMANDS_ENCODE_RESULTS_H
#define STRIATE_DRIVERS_COMMANDS_ENCODE_RESULTS_H

#include "run/run.h"
#include "sparse/public.h"

/** Adds `active_counts` to a row: how many codes use no atom, one atom, and so on. Collective. */
PetscErrorCode encode_count_active(MPI_Comm comm, const striate_codes *codes, json_t *row);

/** Adds such a row to the results. */
void encode_accumulate(json_t *results, const json_t *row);

/** The finding and its figure, from the results. */
PetscErrorCode encode_summarize(run *r);

#endif
