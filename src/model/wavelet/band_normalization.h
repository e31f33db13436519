/* Malo's Eq. 2, on a QMF pyramid: r = sign(w) a / (beta^gamma + H a), with a = abs(S w)^gamma.
 * The low-pass passes unchanged. */
#ifndef STRIATE_MODEL_WAVELET_BAND_NORMALIZATION_H
#define STRIATE_MODEL_WAVELET_BAND_NORMALIZATION_H

#include "model/wavelet/band_pool.h"
#include "stage/stage.h"

/** One scale of one channel. */
typedef struct {
    double gamma, gain[QMF_BANDS], beta[QMF_BANDS];
    double width, orientation_width; /* as band_pool_create takes them */
} band_values;

typedef struct {
    band_values (*describe)(const stage *s, int channel, int group);
} band_recipe;

/** The stage before it is the pyramid, whose input gives the bands' sizes. */
void band_normalization_declare(stage *s, const band_recipe *recipe);

#endif
