/* Images made from a model: the most and the least visible distortions, and metamers. */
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

/** The same with the distance of the model `held` in place of the pixel error. That distance stays at what
 * white noise of the `psnr` has, and the report gains `held_distance`. Both models are set up for the image,
 * on the same ranks. With `held` NULL this is striate_mad. Collective. */
STRIATE_API PetscErrorCode striate_mad_against(striate_model *model, striate_model *held, Vec reference,
                                               striate_extreme which, const striate_options *options,
                                               Vec image, striate_table **report);

/** A metamer: a displayable image, grown from noise, whose pooled response is that of `original`. `image`
 * gets the best so far, however the search ends. Lengths are in pixels. Collective.
 *
 * Options:
 * - pool: the one size of all pools; 0 for none
 * - scaling: or else their size over their distance from the fovea (0.5, but HMAX has pools of its own)
 * - fovea: the radius within which nothing is pooled (32)
 * - fixation_x, fixation_y: the column and the row of the fixation point (the centre)
 * - guide: an earlier layer that is matched first, for a few steps; 0 for none (1 if the model needs it)
 * - tolerance: the relative error of the pooled response at which the search ends (0.008)
 * - max_steps: (3000)
 * - seed: of the starting noise (0)
 *
 * `report` may be NULL. Its one row has that `response_error`, `psnr`, `ssim`, the numbers `kept` for each
 * value of the image, `steps`, the `outcome`, and the `pool` or the `scaling` that was used. */
STRIATE_API PetscErrorCode striate_metamer(striate_model *model, Vec original, const striate_options *options,
                                           Vec image, striate_table **report);

#ifdef __cplusplus
}
#endif

#endif
