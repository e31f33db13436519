/* Dictionary learning on a stream of signals (the HEVS paper's Eq. 9).
 *
 * Ranks code their shares of a batch. Only the statistics A = T'T and B = T'S cross ranks, and they are kept
 * in ScaLAPACK's layout, with older batches fading. Every function is collective. */
#ifndef STRIATE_SPARSE_DICTIONARY_H
#define STRIATE_SPARSE_DICTIONARY_H

#include "partition/dense.h"
#include "partition/random.h"
#include "sparse/lasso.h"

/** Gives signals by their numbers in an endless table, as [signal, dimension]. Not collective. */
typedef struct {
    PetscErrorCode (*draw)(void *context, random_source draws, slab which, double *signals);
    void *context;
} signal_source;

/** The first is block coordinate descent (Mairal, Bach, Ponce and Sapiro, "Online Learning for Matrix
 * Factorization and Sparse Coding"), and the second the paper's. */
typedef enum { UPDATE_COORDINATE, UPDATE_DUAL } dictionary_update;

typedef struct {
    MPI_Comm comm;
    lasso coder; /* its atoms are `atom` */
    dictionary_update update;
    int sweeps; /* of coordinate descent, for each batch */
    ptrdiff_t batch;
    random_source draws;

    /* What a checkpoint has to hold. */
    ptrdiff_t steps, replaced;
    double *atom;  /* [atom, dimension], on every rank */
    double *notes; /* for each atom its multiplier; and then for each the signals since its last use */
    dense a, b;    /* A and B' */

    dense_grid grid;
    sparse_codes codes;
    double *signals, *panel;
} dictionary;

/** The caller sets the first six members, but for the coder's atoms. The struct must not move afterwards. */
PetscErrorCode dictionary_create(dictionary *d);
void dictionary_destroy(dictionary *d);

/** Draws the first atoms from the signals. */
PetscErrorCode dictionary_start(dictionary *d, const signal_source *source);

/** Codes the next batch, improves the atoms, and replaces dead ones. Refuses a first batch whose codes are
 * all zero. */
PetscErrorCode dictionary_step(dictionary *d, const signal_source *source, code_statistics *totals);

/** Each rank passes its own signals. */
PetscErrorCode dictionary_evaluate(dictionary *d, const double *signals, ptrdiff_t count,
                                   code_statistics *totals);

/** What it takes on each rank. Not collective. */
double dictionary_bytes(const dictionary *d);

/* Between the files that implement the above: adds `codes` and `signals` to the statistics, after those have
 * faded by `keep`, and moves the atoms. */
PetscErrorCode dictionary_improve(dictionary *d, double keep);
enum { DICTIONARY_PANEL = 64 };

#endif
