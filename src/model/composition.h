/* A model that a user has defined by listing its stages in a parameter file. The definition never changes, so
 * the copies of a model share it. */
#ifndef STRIATE_MODEL_COMPOSITION_H
#define STRIATE_MODEL_COMPOSITION_H

#include "model/model.h"

/** The name that such a model has in dumps, tables and messages. */
#define COMPOSED_MODEL "custom"

/** Reads `stages` and `channels` from a parameter file's entries. Files are found from `folder`, or with NULL
 * from the working one. Release the result even if this fails. Collective. */
PetscErrorCode composition_create(MPI_Comm comm, const char *origin, const char *folder,
                                  const json_t *entries, composition **result);

/** Counts one more user, or one fewer. Both take NULL. */
composition *composition_share(composition *c);
void composition_release(composition *c);

const model_preset *composition_preset(const composition *c);

/** Sets the parameters that the list gives beside each stage, and takes the definition out of `entries`. */
PetscErrorCode composition_apply(const composition *c, const char *origin, json_t *entries, parameters *p);

/** Adds the definition to a dump, with the weights in place of any file's name. */
void composition_dump(const composition *c, json_t *dump);

#endif
