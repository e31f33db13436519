/* A user's table of samples, and the checks that come before an estimate of its information. */
#ifndef STRIATE_STATS_NAMED_SAMPLES_H
#define STRIATE_STATS_NAMED_SAMPLES_H

#include "base/call_options.h"
#include "stats/samples.h"

#include <striate/information.h>

struct striate_samples {
    samples samples;
    json_t *names;      /* of the columns, for messages */
    string origin;      /* likewise, of the table */
    json_t *are_labels; /* for each column, whether its values only number classes; may be NULL */
};

/** Makes every refusal of striate_information that needs no estimate. Collective. */
PetscErrorCode information_check(const striate_samples *table, const striate_options *options);

/** What an estimate takes on each rank, in bytes. */
double information_rank_bytes(ptrdiff_t rows, int columns, int ranks, PetscBool asks_for_neighbours);

#endif
