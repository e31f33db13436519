/* How close one image is to another, by the usual measures. */
#ifndef STRIATE_ANALYSIS_QUALITY_FIDELITY_H
#define STRIATE_ANALYSIS_QUALITY_FIDELITY_H

#include "partition/layout.h"

typedef struct {
    double max_error, rmse; /* in linear light */
    double psnr;            /* in dB, of the sRGB values that a display would show, over all channels */
    double ssim;            /* of the luma, with the 11 x 11 Gaussian window; NaN if that does not fit */
} fidelity;

/** Collective. */
PetscErrorCode fidelity_of(const layout *shape, Vec original, Vec other, fidelity *result);

/** The share of all values that are white or brighter in `other`, but clearly darker in `original`.
 * Collective. */
PetscErrorCode fidelity_washed_out(const layout *shape, Vec original, Vec other, double *share);

/** The luma of those sRGB values, as one plane. Not collective. */
PetscErrorCode fidelity_luma(const layout *shape, Vec image, double *luma);

/** Multi-scale SSIM is that of Wang, Simoncelli and Bovik. Below 161 pixels a side it takes the scales that
 * fit, with their weights enlarged to the same sum. */
typedef struct {
    double psnr, ssim, multiscale;
} luma_fidelity;

/** Collective. */
PetscErrorCode fidelity_of_luma(const layout *shape, const double *original, const double *other,
                                luma_fidelity *result);

/** The memory of either on the fullest rank. */
double fidelity_bytes(const layout *shape);

#endif
