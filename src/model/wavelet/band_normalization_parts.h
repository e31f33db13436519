/* Between the files of the wavelet model's normalization. */
#ifndef STRIATE_MODEL_WAVELET_BAND_NORMALIZATION_PARTS_H
#define STRIATE_MODEL_WAVELET_BAND_NORMALIZATION_PARTS_H

#include "model/wavelet/band_normalization.h"

/** One scale of one channel. */
typedef struct {
    band_values values;
    band_pool pool;
    ptrdiff_t offset, plane_size;
} band_system;

typedef struct {
    int count;
    band_system system[3 * QMF_MAX_SCALES];
    double *work, *pooled; /* each as large as any system */
} band_normalization;

void band_copy_lowpass(const layout *shape, const double *in, double *out);

stage_inverse band_normalization_invert;
PetscErrorCode band_normalization_regularize(stage *s, noisy_pair response, noisy_pair input);

#endif
