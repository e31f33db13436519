/* The columns of a table that the options choose, spread over the ranks. */
#ifndef STRIATE_DRIVERS_COMMANDS_INFO_COLUMNS_H
#define STRIATE_DRIVERS_COMMANDS_INFO_COLUMNS_H

#include "run/run.h"
#include "stats/samples.h"

typedef struct {
    samples samples;
    json_t *names;
    int split; /* how many of them --x names */
} chosen_columns;

/** The first rank reads. Release the result even if this fails. Collective. */
PetscErrorCode columns_read(run *r, chosen_columns *c);
void columns_release(chosen_columns *c);

/** Of the values and the groups. Collective. */
PetscErrorCode columns_fingerprint(const chosen_columns *c, uint64_t *fingerprint);

#endif
