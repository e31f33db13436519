/* Images made from a model: the most and the least visible distortions. */
#ifndef STRIATE_SYNTHESIS_H
#define STRIATE_SYNTHESIS_H

#include <striate/model.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum { STRIATE_MOST_VISIBLE = 0, STRIATE_LEAST_VISIBLE = 1 } striate_extreme;

/** Eigendistortions: the eigenvectors of J'J at `image` with the largest or the smallest eigenvalues, the
 * most extreme first. `directions` are `count` vectors of the image's shape, up to 32, which get unit length.
 * The least visible exist only for a model that can be inverted. For the most visible, the monitor is called
 * at each restart of the search, which is several steps. Collective.
 *
 * Options:
 * - tolerance: on the relative residual (1e-5)
 * - max_steps: (5000)
 * - seed: of the starting vectors (0)
 *
 * `report` may be NULL. It has a row for each direction: `eigenvalue`, `residual`, `metric_residual`,
 * `steps`, and the texts `outcome` ("converged", "step limit", "diverged" or "interrupted") and
 * `explanation`. */
STRIATE_API PetscErrorCode striate_eigendistortions(striate_model *model, Vec image, striate_extreme which,
                                                    int count, const striate_options *options,
                                                    const Vec *directions, striate_table **report);

/** Maximum differentiation (MAD): of the displayable images at one pixel error from `reference`, the one that
 * looks most different, or least. `image` gets the best so far, however the search ends. Collective.
 *
 * Options:
 * - psnr: the pixel error, in dB of linear light with white at 1 (30)
 * - method: "iterative" (the default) follows the true distance, and "linear" that of the Jacobian
 * - pooling: "model" (the default) is the distance of striate_distance, where the model has one at its layer,
 * and "euclidean" that between whole responses
 * - tolerance: the share by which a step may still change the distance, over the last 25 (1e-3)
 * - max_steps: (3000)
 * - seed: of the starting noise (0)
 *
 * `report` may be NULL. Its one row has `distance`, `linear_distance`, `rmse`, the image's `lowest` and
 * `highest` values, `steps`, `residual`, and the text `outcome` ("converged", "stalled", "step limit" or
 * "interrupted"). */
STRIATE_API PetscErrorCode striate_mad(striate_model *model, Vec reference, striate_extreme which,
                                       const striate_options *options, Vec image, striate_table **report);

#ifdef __cplusplus
}
#endif

#endif
