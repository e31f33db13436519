/* Ridge decoders from a population's rates to the clean patch. The Gram matrix is summed and solved in
 * ScaLAPACK's layout. */
#ifndef STRIATE_POPULATION_DECODERS_H
#define STRIATE_POPULATION_DECODERS_H

#include "data/patch_file.h"
#include "population/neurons.h"

/** What the neurons are shown in place of a patch. */
typedef struct {
    void (*show)(const void *context, ptrdiff_t number, const double *clean,
                 double *seen); /* NULL for the patch itself */
    const void *context;
} stimulus;

typedef struct {
    double silent, top_rate; /* the share of neurons that never fire; the largest rate */
} activity;

/** Fills `decoders`, [pixel, neuron], on every rank. The ridge is the patch count times (share times the top
 * rate)^2. Collective. */
PetscErrorCode decoders_solve(const neurons *n, const patch_file *patches, stimulus shown, double share,
                              double *decoders, activity *seen);

/** What that takes on each of some ranks. */
double decoders_bytes(const neurons *n, int ranks);

#endif
