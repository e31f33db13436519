/* Estimates of a table of any length, which can be stopped and taken up again.
 *
 * A long table is dealt into parts that each span all of it. Each part is estimated alone, and the estimates
 * are averaged. Sampling error is then that of all the rows, while bias and memory are those of one part. */
#ifndef STRIATE_STATS_TABLE_PARTS_H
#define STRIATE_STATS_TABLE_PARTS_H

#include "stats/screening.h"

enum { PART_ROWS = 1 << 20 /* at most */, NARROW_COLUMNS = 4 /* up to which one rank takes a whole part */ };

/** The estimates that are finished, in the order in which they are asked for. A resumed run asks for the same
 * ones, and is given those that it has. */
typedef struct {
    const iteration_monitor *monitor; /* the caller's; may be NULL */
    json_t *finished;
    size_t given;
    PetscBool has_unfinished; /* the checkpoint has a state of the next one */
} estimate_journal;

/** Collective, like what follows. Release `finished` even if this fails. */
PetscErrorCode journal_open(const iteration_monitor *monitor, estimate_journal *j);

/** One estimate, unless the journal has it. */
PetscErrorCode journal_estimate(estimate_journal *j, const screening *s, estimator method,
                                PetscBool with_baseline, estimate *result);

ptrdiff_t table_parts(ptrdiff_t rows, ptrdiff_t most_rows);

/** Of all the rows. `first` is the screening of the first part, on all ranks. */
PetscErrorCode table_estimate(estimate_journal *j, const samples *all, const screening *first,
                              estimator method, estimate *result);

#endif
