/* The model of Malo and Laparra, "Visual Cortex Performs a Sort of Non-Linear ICA". */
#ifndef STRIATE_MODEL_WAVELET_WAVELET_H
#define STRIATE_MODEL_WAVELET_WAVELET_H

#include "model/model.h"

extern const model_kind wavelet_kind;

/** S in channel Y of a declared model. Scales count from 1, and orientations from 0. */
double wavelet_gain(const model *m, int scale, int orientation);

#endif
