/* Perceptual distance, with its map and its gradient. */
#ifndef STRIATE_DISTANCE_H
#define STRIATE_DISTANCE_H

#include <striate/model.h>

#ifdef __cplusplus
extern "C" {
#endif

/** An image that others are compared with. It holds that image's response, so each further distance costs one
 * response. */
typedef struct striate_reference striate_reference;

/** Computes the response of `image`, and keeps no reference to that vector. The result serves until the model
 * is set up anew, and is destroyed before the model is. Collective.
 *
 * Options:
 * - pooling: "model" (the default) sums the difference of two responses with the model's pooling.space and
 *   pooling.bands; "euclidean" takes its root of squares, over the root of the pixel count */
STRIATE_API PetscErrorCode striate_reference_create(striate_model *model, Vec image,
                                                    const striate_options *options,
                                                    striate_reference **reference);

/** Moves a reference to another image, in the memory that it has. After a refusal it is as it was.
 * Collective. */
STRIATE_API PetscErrorCode striate_reference_set(striate_reference *reference, Vec image);

/** Sets *reference to NULL. Collective. */
STRIATE_API PetscErrorCode striate_reference_destroy(striate_reference **reference);

/** The distance of `image` from the reference. `map` and `gradient` may be NULL. The map has one channel of
 * the image's size, and gets the sum over bands at each pixel or, from `observer`, the map of
 * striate_visibility. The gradient has the image's shape, and gets the distance's derivative by each value of
 * `image`; it is zero at zero distance. Collective. */
STRIATE_API PetscErrorCode striate_distance(striate_reference *reference, Vec image, double *distance,
                                            Vec map, Vec gradient);

/** The same for the visibility of the difference, which is 1 at the threshold of detection. Each value of the
 * map is the visibility that the difference there would have in a patch half a degree square. Only `observer`
 * has a visibility. Collective. */
STRIATE_API PetscErrorCode striate_visibility(striate_reference *reference, Vec image, double *visibility,
                                              Vec map, Vec gradient);

/** The distance of a pair under the model's pooling, and its gradients by both images. `observer` weighs a
 * difference by what the reference shows, so one gradient does not follow from the other. Collective. */
STRIATE_API PetscErrorCode striate_distance_gradients(striate_model *model, Vec reference, Vec test,
                                                      double *distance, Vec by_reference, Vec by_test);

/** The contrast c at which background + c target is just told from `background`, which includes any mask. It
 * is NaN if a contrast of 1000 is not enough. Collective.
 *
 * Options:
 * - criterion: the visibility that is just seen (1). A model that has no visibility needs it, as a distance
 */
STRIATE_API PetscErrorCode striate_threshold(striate_model *model, Vec background, Vec target,
                                             const striate_options *options, double *contrast);

/** A new zeroed vector for a map, for the caller to destroy. Collective. */
STRIATE_API PetscErrorCode striate_distance_map_vector(const striate_reference *reference, Vec *map);

/** The last distance, with a row for each band: `channel` and `band` (texts), `orientation`, `alone` (the
 * band's sum over space) and `share` (these sum to 1). Not collective. */
STRIATE_API PetscErrorCode striate_distance_bands(const striate_reference *reference, striate_table **bands);

#ifdef __cplusplus
}
#endif

#endif
