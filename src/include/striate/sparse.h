/* Sparse codes, and dictionary learning from batches that the caller feeds.
 *
 * The code t of a signal s under atoms V minimizes norm(s - t V)^2 + beta norm(t, 1). Signals and atoms are
 * rows of plain arrays. */
#ifndef STRIATE_SPARSE_H
#define STRIATE_SPARSE_H

#include <striate/model.h>

#ifdef __cplusplus
extern "C" {
#endif

/** Atoms, which every rank has whole, and the statistics from which they are learned. */
typedef struct striate_dictionary striate_dictionary;

/** One rank's codes, as compressed rows. */
typedef struct striate_codes striate_codes;

/** A dictionary whose atoms are still to be learned or set. Collective.
 *
 * Options:
 * - beta: the weight of the codes' sizes (0.4)
 * - solver: of the codes: "active-set" (the default) or "feature-sign"
 * - update: of the atoms: "coordinate" (the default) or "dual"
 * - sweeps: of coordinate descent for each batch (1)
 * - seed: of the choice of first atoms (0) */
STRIATE_API PetscErrorCode striate_dictionary_create(MPI_Comm comm, PetscInt atoms, PetscInt dimension,
                                                     const striate_options *options,
                                                     striate_dictionary **dictionary);

/** A copy of a trained HEVS model's dictionary, on that model's ranks, with its beta unless the options give
 * one. Collective. */
STRIATE_API PetscErrorCode striate_dictionary_from_model(const striate_model *model,
                                                         const striate_options *options,
                                                         striate_dictionary **dictionary);

/** A new model that holds a copy of the atoms. Once it is saved, `striate encode` codes tables with it.
 * Collective. */
STRIATE_API PetscErrorCode striate_dictionary_to_model(const striate_dictionary *dictionary,
                                                       striate_model **model);

/** Sets *dictionary to NULL. Collective. */
STRIATE_API PetscErrorCode striate_dictionary_destroy(striate_dictionary **dictionary);

/** Learns from one batch, of which this rank gives `count` signals, or none. The first atoms, and any that
 * replace unused ones, are drawn from the batch. The result depends on the order of the signals over the
 * ranks, and not on how they are shared out. Collective.
 *
 * `report` may be NULL. Its one row is about the batch under the atoms as they were: `signals`, the mean
 * `objective` and number of `active` atoms, the share of the energy `explained`, and the largest `violation`
 * of the optimality conditions. */
STRIATE_API PetscErrorCode striate_dictionary_update(striate_dictionary *dictionary, const double *signals,
                                                     PetscInt count, striate_table **report);

/** Learns from a whole table of `count` signals, as `striate dictionary --table` does: in batches that are
 * drawn at random. Every rank gives all of it, and codes a share of each batch. `outcome` may be NULL.
 * Collective.
 *
 * Options:
 * - batch: signals between two updates (1000, or twice the atoms)
 * - batches: how many (200)
 * - hold_out: 1 never draws the rows that the program holds out, and so gives its atoms (0) */
STRIATE_API PetscErrorCode striate_dictionary_fit(striate_dictionary *dictionary, const double *signals,
                                                  PetscInt count, const striate_options *options,
                                                  striate_outcome *outcome);

/** The atoms, as [atom, dimension]. The dictionary owns them. Any pointer may be NULL. Not collective. */
STRIATE_API PetscErrorCode striate_dictionary_get_atoms(const striate_dictionary *dictionary, PetscInt *atoms,
                                                        PetscInt *dimension, const double **values);

/** Copies in atoms to code with, or to learn on from. Every rank gives the same. Collective. */
STRIATE_API PetscErrorCode striate_dictionary_set_atoms(striate_dictionary *dictionary, const double *values);

/** Appends the codes of `count` signals to *codes, which is made if it is NULL. Not collective. */
STRIATE_API PetscErrorCode striate_dictionary_code(const striate_dictionary *dictionary,
                                                   const double *signals, PetscInt count,
                                                   striate_codes **codes);

/** How many signals have been coded. Not collective, like the next two. */
STRIATE_API PetscErrorCode striate_codes_count(const striate_codes *codes, PetscInt *count);

/** The code of one signal, from 0: its active atoms, in rising order, and their values. The codes own both
 * arrays, until more are appended. */
STRIATE_API PetscErrorCode striate_codes_get(const striate_codes *codes, PetscInt signal, PetscInt *active,
                                             const int **atoms, const double **values);

/** Sets *codes to NULL. */
STRIATE_API PetscErrorCode striate_codes_destroy(striate_codes **codes);

#ifdef __cplusplus
}
#endif

#endif
