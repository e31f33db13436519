/* A learning dictionary's arrays as a checkpoint holds them: the atoms, their notes, A and B', each with a
 * row for an atom. Every function is collective. */
#ifndef STRIATE_SPARSE_SAVED_DICTIONARY_H
#define STRIATE_SPARSE_SAVED_DICTIONARY_H

#include "io/checkpoint.h"
#include "sparse/dictionary.h"

enum { DICTIONARY_ARRAYS = 4 };

typedef struct {
    layout shape[DICTIONARY_ARRAYS];
    checkpoint_array array[DICTIONARY_ARRAYS];
    double *own[DICTIONARY_ARRAYS];
} saved_dictionary;

/** Brings the arrays into row slabs, ready to be written. The struct must not move. */
PetscErrorCode saved_dictionary_gather(dictionary *d, saved_dictionary *saved);
void saved_dictionary_release(const saved_dictionary *saved);

/** Reads them back, on any number of ranks. */
PetscErrorCode saved_dictionary_restore(const array_file *file, dictionary *d);

#endif
