/* Dictionary learning on a stream of signals (Han's Eq. 9).
 *
 * Ranks code their shares of a batch. Only the statistics A = T'T and B = T'S cross ranks, and they are kept
 * in ScaLAPACK's layout, with older batches fading. Every function is collective. */
#ifndef STRIATE_SPARSE_DICTIONARY_H
#define STRIATE_SPARSE_DICTIONARY_H

#include "base/call_options.h"
#include "partition/dense.h"
#include "partition/random.h"
#include "sparse/lasso.h"

/** Gives signals by their numbers in an endless table, as [signal, dimension]. Every rank calls it, each for
 * those that it wants. */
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

/** The options of public functions that say how a dictionary learns, in the order of LEARNING_OPTIONS. */
enum { LEARNING_SOLVER, LEARNING_UPDATE, LEARNING_SWEEPS, LEARNING_OPTION_COUNT };
#define LEARNING_OPTIONS                                                      \
    {"solver", CALL_WORD, LASSO_ACTIVE_SET, 0, 0, "active-set|feature-sign"}, \
        {"update", CALL_WORD, UPDATE_COORDINATE, 0, 0, "coordinate|dual"},    \
    {                                                                         \
        "sweeps", CALL_WHOLE, 1, 1, 1e4, NULL                                 \
    }

enum { USUAL_BATCHES = 200, HELD_OUT_SIGNALS = 2000 };

/** Not collective, like the next two. */
ptrdiff_t dictionary_usual_batch(ptrdiff_t atoms);

/** The last of every so many rows of a table is held out: a tenth, or less of a long table. It is 0 for a
 * short one, which can spare none. */
ptrdiff_t dictionary_held_out_spacing(ptrdiff_t rows);

/** The row of a table that stands at an index of the endless one. It is never one that is held out. */
ptrdiff_t dictionary_draw_row(random_source draws, ptrdiff_t index, ptrdiff_t rows, ptrdiff_t spacing);

/** A dictionary with those settings and no arrays yet. The caller adds its `batch` and its `draws`. Not
 * collective. */
dictionary dictionary_planned(MPI_Comm comm, ptrdiff_t atoms, ptrdiff_t dimension, double beta,
                              const call_value *learning);

/** Allocates the atoms and their coder, which is enough to code with. The struct must not move afterwards. */
PetscErrorCode dictionary_create_coder(dictionary *d);

/** Allocates that, unless it exists, and what learning needs. */
PetscErrorCode dictionary_create(dictionary *d);
void dictionary_destroy(dictionary *d);

/** Draws the first atoms from the signals. */
PetscErrorCode dictionary_start(dictionary *d, const signal_source *source);

/** Codes the next batch, improves the atoms, and replaces dead ones. Refuses a first batch whose codes are
 * all zero. */
PetscErrorCode dictionary_step(dictionary *d, const signal_source *source, code_statistics *totals);

/** The same with a batch of `batch` signals in all, of which this rank has put `own_count` into `signals`. */
PetscErrorCode dictionary_learn(dictionary *d, const signal_source *source, ptrdiff_t own_count,
                                code_statistics *totals);

/** Codes signals without learning from them. Each rank passes its own. */
PetscErrorCode dictionary_evaluate(dictionary *d, const double *signals, ptrdiff_t count,
                                   code_statistics *totals);

/** What it takes on each rank. Not collective. */
double dictionary_bytes(const dictionary *d);

/* Between the files that implement the above: adds `codes` and `signals` to the statistics, after those have
 * faded by `keep`, and moves the atoms. */
PetscErrorCode dictionary_improve(dictionary *d, double keep);
enum { DICTIONARY_PANEL = 64 };

#endif
