/* Stage types of one's own. Once one is registered, a parameter file may list it among its `stages`, and
 * that model responds and gives distances. With a Jacobian it has every analysis. examples/own_stage.c shows
 * one.
 *
 * Such a stage keeps the shape of its input. Its callbacks are collective, and no two of their vectors are
 * the same. */
#ifndef STRIATE_STAGE_H
#define STRIATE_STAGE_H

#include <striate/model.h>

#ifdef __cplusplus
extern "C" {
#endif

/** A type while it is being described. */
typedef struct striate_stage_type striate_stage_type;

/** One stage of one model, as its callbacks see it. */
typedef struct striate_stage striate_stage;

/** out = f(in). */
typedef PetscErrorCode striate_stage_function(striate_stage *stage, Vec in, Vec out);

/** out = J change, or J' change, where J is the Jacobian of f at `at`. */
typedef PetscErrorCode striate_stage_product(striate_stage *stage, Vec at, Vec change, Vec out);

/** Finds the `input` with f(input) = response, to about `tolerance`. `outcome` comes set to
 * STRIATE_CONVERGED. */
typedef PetscErrorCode striate_stage_inverse(striate_stage *stage, Vec response, double tolerance, Vec input,
                                             striate_outcome *outcome);

/** Begins a type. Its name is a letter and then letters, digits, _ and -. Texts are copied, here and below,
 * and none of the functions on types is collective. */
STRIATE_API PetscErrorCode striate_stage_type_create(const char *name, const char *help,
                                                     striate_stage_function *function, void *context,
                                                     striate_stage_type **type);

/** Adds a parameter, whose name is in lower case, and which may differ by channel. A type has up to 32. */
STRIATE_API PetscErrorCode striate_stage_type_add_parameter(striate_stage_type *type, const char *name,
                                                            double initial, double low, double high,
                                                            const char *help);

/** Gives the type its Jacobian, which gradients, eigendistortions and MAD need. */
STRIATE_API PetscErrorCode striate_stage_type_set_jacobian(striate_stage_type *type,
                                                           striate_stage_product *product,
                                                           striate_stage_product *transposed_product);

/** Gives the type its inverse. One that has only a Jacobian is inverted by Newton's method, from zero. */
STRIATE_API PetscErrorCode striate_stage_type_set_inverse(striate_stage_type *type,
                                                          striate_stage_inverse *invert);

/** Adds the type to this process's registry for good, or refuses a name that is taken. Either way it takes
 * the type over, and sets *type to NULL. Every rank registers the same types. */
STRIATE_API PetscErrorCode striate_stage_type_register(striate_stage_type **type);

/** Gives up a type that was never registered. Sets *type to NULL. */
STRIATE_API PetscErrorCode striate_stage_type_destroy(striate_stage_type **type);

/** For callbacks, and not collective: the type's context; a parameter's value in a channel, from 0; the
 * model's pixels per degree; and the planes of the stage's vectors. */
STRIATE_API PetscErrorCode striate_stage_context(const striate_stage *stage, void **context);
STRIATE_API PetscErrorCode striate_stage_get(const striate_stage *stage, const char *name, int channel,
                                             double *value);
STRIATE_API PetscErrorCode striate_stage_pixels_per_degree(const striate_stage *stage, double *value);
STRIATE_API PetscErrorCode striate_stage_planes(const striate_stage *stage, int *count);
STRIATE_API PetscErrorCode striate_stage_plane(const striate_stage *stage, int index, striate_plane *plane);

#ifdef __cplusplus
}
#endif

#endif
