/* The multi-information that a stage removes (Martinez-Garcia's Eq. 30):
 * sum h(input) - sum h(output) + mean log abs det J. It holds for stages that keep the dimension. */
#ifndef STRIATE_ANALYSIS_REDUNDANCY_MULTI_INFORMATION_H
#define STRIATE_ANALYSIS_REDUNDANCY_MULTI_INFORMATION_H

#include "partition/dense.h"
#include "stage/stage.h"
#include "stats/estimate.h"

/** One patch's record is its log-determinant, its input and its output. 0 for a stage that changes the
 * dimension, or has no Jacobian. */
ptrdiff_t multi_information_record_size(const stage *s);

/** Applies a prepared stage, and adds this rank's part of the record to zeros. `out` is not `in`. Collective.
 */
PetscErrorCode multi_information_record(stage *s, const dense_grid *grid, Vec in, Vec out, double *record);

typedef struct {
    const double *first; /* whole records... */
    ptrdiff_t count, stride;
    int groups; /* ...and their groups, as samples have them */
    const unsigned char *group;
} multi_information_records;

typedef struct {
    estimate removed;
    double input, output, log_determinant;
} multi_information;

/** In bits per coefficient. All positions in a plane share one marginal. On one rank. */
PetscErrorCode multi_information_estimate(const stage *s, const multi_information_records *records,
                                          multi_information *result);

#endif
