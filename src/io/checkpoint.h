/* Checkpoints: a JSON state and a few arrays in global order, so that any rank count can resume from them.
 *
 * A new checkpoint is written whole and synced before it takes its name, and the one before is kept.
 * Checksums cover the state and the arrays. Every function is collective. */
#ifndef STRIATE_IO_CHECKPOINT_H
#define STRIATE_IO_CHECKPOINT_H

#include "io/array_file.h"

typedef struct {
    const char *name;
    const layout *shape;
    const double *values;
} checkpoint_array;

/** `state` is the same on all ranks. `name` has no ending. */
PetscErrorCode checkpoint_save(MPI_Comm comm, const char *folder, const char *name, const json_t *state,
                               const checkpoint_array *arrays, int count);

typedef struct {
    array_file file;
    json_t *state;  /* NULL if there is no sound checkpoint */
    string warning; /* about any damaged one that was passed over */
} checkpoint;

/** Opens the newest sound checkpoint. Arrays are then read from `file`. */
PetscErrorCode checkpoint_open(MPI_Comm comm, const char *folder, const char *name, checkpoint *c);
void checkpoint_close(checkpoint *c);

/** Not collective: one rank calls it. */
void checkpoint_remove(const char *folder, const char *name);

#endif
