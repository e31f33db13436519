/* The parts of a batch job that compares many pairs, for `quality` and `distance`. The job's inputs are the
 * references, so each one's response is computed once.
 *
 * Its context is a JSON object with a `fingerprint` and `pairs`, as io/table/ratings.h has them. Where the
 * data set has `tests`, a pair has its number among those, as `listed`, in place of a `path`. An optional
 * `unmatched` has rows for skipped.csv. */
#ifndef STRIATE_DRIVERS_COMMANDS_SHARED_PAIR_BATCH_H
#define STRIATE_DRIVERS_COMMANDS_SHARED_PAIR_BATCH_H

#include "run/batch.h"
#include "run/comparison.h"

extern const char *const pair_batch_columns[];

/** The members of a batch_job but for `summarize`. */
#define PAIR_BATCH_JOB                                                                        \
    .data = {.admit = pooling_check, .cost = comparison_cost}, .prepare = pair_batch_prepare, \
    .work = pair_batch_work, .tables = {{"references", pair_batch_columns}},                  \
    .accumulate = pair_batch_accumulate

PetscErrorCode pair_batch_prepare(dataset *d);
PetscErrorCode pair_batch_work(task *t);
void pair_batch_accumulate(json_t *results, const json_t *row);

/** For `summarize`: takes out of the results the pairs that are done, in their order, and a row with the
 * database's `column`, `higher_is` and `certain`. The caller releases both. A rated pair has its distance
 * under the model's name, and any other as `distance`. */
void pair_batch_collect(json_t *results, json_t **pairs, json_t **database);

#endif
