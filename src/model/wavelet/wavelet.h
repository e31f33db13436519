/* The model of Malo and Laparra, "Visual Cortex Performs a Sort of Non-Linear ICA". */
#ifndef STRIATE_MODEL_WAVELET_WAVELET_H
#define STRIATE_MODEL_WAVELET_WAVELET_H

#include "model/model.h"

extern const model_kind wavelet_kind;

#endif
