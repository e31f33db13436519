/* How close one image is to another, by the usual measures. */
#ifndef STRIATE_ANALYSIS_QUALITY_FIDELITY_H
#define STRIATE_ANALYSIS_QUALITY_FIDELITY_H

#include "partition/layout.h"

typedef struct {
    double max_error, rmse; /* in linear light */
    double psnr;            /* in dB, of the sRGB values that a display would show, over all channels */
    double luma_psnr;       /* the same of their luma */
    double ssim;            /* of the luma, with the 11 x 11 Gaussian window; NaN if that does not fit */
} fidelity;

/** Collective. */
PetscErrorCode fidelity_of(const layout *shape, Vec original, Vec other, fidelity *result);

/** Multi-scale SSIM of the luma (Wang, Simoncelli and Bovik). Below 161 pixels a side it takes the scales
 * that fit, with their weights enlarged to the same sum. Collective. */
PetscErrorCode fidelity_multiscale(const layout *shape, Vec original, Vec other, double *result);

/** The memory of either on the fullest rank. */
double fidelity_bytes(const layout *shape);

#endif
