/* The columns that the options choose from one table or two, spread over the ranks. Every function is
 * collective. */
#ifndef STRIATE_DRIVERS_COMMANDS_INFO_COLUMNS_H
#define STRIATE_DRIVERS_COMMANDS_INFO_COLUMNS_H

#include "io/table/spread_table.h"
#include "run/run.h"
#include "stats/named_samples.h"

enum { MAX_INFO_COLUMNS = 4096 };

typedef struct {
    int tables;
    spread_table file[2];
    ptrdiff_t rows;
    int count;
    int split;       /* how many are of the first variable; 0 unless mutual information is asked for */
    int first_count; /* how many are of the first table */
    int column[MAX_INFO_COLUMNS];
    int group; /* its column in the first table, or -1 */
    striate_samples table;
} chosen_columns;

/** Reads no more than the tables' form. The struct must not move. Release it even if this fails. */
PetscErrorCode columns_choose(const run *r, chosen_columns *c);
void columns_release(chosen_columns *c);

/** Each rank reads its own rows. */
PetscErrorCode columns_read(chosen_columns *c);

/** Of the values and the groups. */
PetscErrorCode columns_fingerprint(const chosen_columns *c, uint64_t *fingerprint);

#endif
