/* The pairs of coefficients in Table 1 of Malo and Laparra, and a walk over them. */
#ifndef STRIATE_ANALYSIS_REDUNDANCY_PAIRS_H
#define STRIATE_ANALYSIS_REDUNDANCY_PAIRS_H

#include "model/model.h"
#include "partition/random.h"

typedef struct {
    const char *name;
    int scale[2]; /* 0 for a plain image */
    band_direction direction[2];
} pair_kind;

/** The first is neighbouring pixels, and the nine rows of the table follow. */
enum { PAIR_KINDS = 10 };
extern const pair_kind pair_kinds[PAIR_KINDS];

/** A band of a model that ends in a pyramid and its normalization. Scales count from 1. */
pyramid_band pairs_band(const model *m, int scale, band_direction direction);

/** Takes a run of pairs. `first` is the number, in the walk, of the first. */
typedef void pair_sink(void *context, ptrdiff_t first, ptrdiff_t count, const double *x, const double *y);

typedef struct {
    ptrdiff_t wanted; /* pairs, drawn without repeats, one from each of as many equal stretches; all if fewer
                         exist */
    random_source draws;
    pair_sink *sink;
    void *context;
} pair_walk;

/** Gives the sink this rank's pairs, from the first channel of a vector. Collective. */
PetscErrorCode pairs_walk(const model *m, const pair_kind *kind, const double *values, const pair_walk *walk);

#endif
