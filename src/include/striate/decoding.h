/* Damaging a response, and finding the picture in one that is damaged. */
#ifndef STRIATE_DECODING_H
#define STRIATE_DECODING_H

#include <striate/model.h>

#ifdef __cplusplus
extern "C" {
#endif

/** Damages a response in place. Collective.
 *
 * Options, of which all but the seed name a damage. Give one of those:
 * - noise: adds Gaussian noise of this deviation
 * - poisson: adds noise whose variance is this times the response's size
 * - quantize: rounds to multiples of this step
 * - keep: keeps this share of the coefficients, the largest
 * - keep_random: keeps this share of them, at random
 * - pool: blurs each band with a Gaussian this many samples wide
 * - seed: (0) */
STRIATE_API PetscErrorCode striate_degrade(striate_model *model, const striate_options *options,
                                           Vec response);

/** A way of decoding one kind of damage. It keeps any regression that it has had to train. */
typedef struct striate_decoder striate_decoder;

/** The model is set up whenever the decoder is used, keeps its parameters, and outlives it. Collective.
 *
 * Options:
 * - decoder: "regularized" (the default), "layerwise", or the regressions "linear" and "kernel"
 * - one damage, as above. Without it the first two judge the noise from the response
 * - prior: the weight of the prior in the regularized decoder (1)
 * - fit_steps: the most that it may take (400)
 * - train: a file, a folder or an @list of other images, for the regressions (generated images)
 * - patches: that they learn from (24000)
 * - seed: (0) */
STRIATE_API PetscErrorCode striate_decoder_create(striate_model *model, const striate_options *options,
                                                  striate_decoder **decoder);

/** Sets *decoder to NULL. Collective. */
STRIATE_API PetscErrorCode striate_decoder_destroy(striate_decoder **decoder);

/** The monitor sees the steps of the regularized decoder, and the images that a regression learns from.
 * Collective.
 *
 * Options:
 * - brightest: the most light that the image can have had, from 1 up (no limit)
 *
 * `report` may be NULL. Its one row has the `outcome`, any `steps`, any `regression_share` that was mixed in,
 * and any `warning`. After "interrupted" or "diverged", `image` holds nothing of use. */
STRIATE_API PetscErrorCode striate_decode(striate_decoder *decoder, Vec response,
                                          const striate_options *options, Vec image, striate_table **report);

#ifdef __cplusplus
}
#endif

#endif
