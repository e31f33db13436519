/* Trained models. model.h5 has the parameters as an attribute, and each trained array as a dataset. */
#ifndef STRIATE_MODEL_TRAINED_H
#define STRIATE_MODEL_TRAINED_H

#include "model/model.h"

#define MODEL_FILE "model.h5"

/** NULL if the model lacks it. */
const trained_array *model_trained(const model *m, const char *name);

/** Replaces an array by one of zeros, for the caller to fill before the model is declared. With no rows it
 * removes it. */
PetscErrorCode model_allocate_array(model *m, const char *name, ptrdiff_t rows, ptrdiff_t columns,
                                    double **values);

/** Whether any array is trained. */
PetscBool model_is_trained(const model *m);

/** Lets go of every array. */
void model_forget(model *m);

/** Refuses parameters that training frozen, if they differ from an earlier model_dump. Not collective. */
PetscErrorCode model_check_frozen(const model *m, const json_t *earlier);

/** Joins the arrays to a hash. */
uint64_t model_fingerprint(const model *m, uint64_t hash);

/** `folder` and `name` are as output_begin takes them. Collective, like loading. */
PetscErrorCode model_save(const model *m, MPI_Comm comm, const char *folder, const char *name);
PetscErrorCode model_load(MPI_Comm comm, const char *path, model **result);

#endif
