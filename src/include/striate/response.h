/* The responses of all layers, as the arrays of responses.h5, and features that are pooled from them. */
#ifndef STRIATE_RESPONSE_H
#define STRIATE_RESPONSE_H

#include <striate/model.h>

#ifdef __cplusplus
extern "C" {
#endif

/** A row for each array of each layer that the model is set up for: its `name`, as in "layer4/scale2", its
 * `layer`, and its axes `channels`, `planes`, `rows` and `columns`. `planes` is empty where the array lacks
 * that axis. This rank has `row_count` rows from `first_row`. They begin at `offset` within each channel of
 * the layer's vector, and a channel has `channel_size` values here. A layer that is skipped has no rows. Not
 * collective. */
STRIATE_API PetscErrorCode striate_model_arrays(const striate_model *model, striate_table **arrays);

/** A new zeroed vector for the response of a layer, from 1, for the caller to destroy. Collective. */
STRIATE_API PetscErrorCode striate_model_layer_vector(striate_model *model, int layer, Vec *response);

/** striate_respond, which also keeps earlier layers. `responses` has an entry for each layer up to the one
 * that the model is set up for. It is NULL for a layer that is skipped or not wanted, but not for the last
 * that is computed. Collective. */
STRIATE_API PetscErrorCode striate_respond_layers(striate_model *model, Vec image, const Vec *responses);

/** Pools each plane of the response over a grid of cells. Every rank gets all `count` features, which is the
 * number of rows that striate_feature_names gives. Collective.
 *
 * Options:
 * - features: "energy" (the default), which is the mean square, "mean" or "max"
 * - grid: cells on each side (1)
 * - layers: "all", or a list such as "2,4" (the last) */
STRIATE_API PetscErrorCode striate_features(striate_model *model, Vec image, const striate_options *options,
                                            PetscInt count, double *features);

/** A row with the `name` of each of those features. Not collective. */
STRIATE_API PetscErrorCode striate_feature_names(const striate_model *model, const striate_options *options,
                                                 striate_table **names);

#ifdef __cplusplus
}
#endif

#endif
