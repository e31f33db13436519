/* From what a redundancy study has collected to its estimates. */
#ifndef STRIATE_ANALYSIS_REDUNDANCY_PAIR_TABLES_H
#define STRIATE_ANALYSIS_REDUNDANCY_PAIR_TABLES_H

#include "analysis/redundancy/pair_statistics.h"

enum { PAIR_ESTIMATORS = 2 };

/** Arrays of rows. */
typedef struct {
    json_t *pairs;             /* for each row of the statistics: by histogram, and then by Gaussianization */
    json_t *shares;            /* of the mean over pairs that each stage removes */
    json_t *multi_information; /* that each stage removes, if it keeps the dimension */
} pair_tables;

/** Every rank has the whole accumulator, and gets the whole tables. Collective. */
PetscErrorCode pair_tables_create(MPI_Comm comm, const pair_statistics *c, pair_tables *tables);
void pair_tables_destroy(pair_tables *tables);

/** The model's dump with its constants set from the data, as its paper did; NULL if it has no such rule. */
json_t *pair_statistics_adapt(const pair_statistics *c);

#endif
