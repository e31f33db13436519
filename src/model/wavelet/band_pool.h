/* The wavelet model's pool over the three bands of one scale of one channel: H = diag(1 / K 1) K. K is
 * symmetric: Gaussian in space and orientation, cut at the band's edge and three widths out. */
#ifndef STRIATE_MODEL_WAVELET_BAND_POOL_H
#define STRIATE_MODEL_WAVELET_BAND_POOL_H

#include "linear/qmf.h"
#include "linear/window.h"

typedef struct {
    layout_group group;
    band_size size[QMF_BANDS];
    int radius;
    double mixing[QMF_BANDS][QMF_BANDS];
    double *taps;
    double *down[QMF_BANDS], *along[QMF_BANDS]; /* the sum of the taps that fall on each band */
    double *line, *blurred;
    const double **rows;
    borrowed_rows planes[QMF_BANDS];
} band_pool;

/** The weights are exp(-(distance / width)^2), in samples and in steps from H to V to D. */
PetscErrorCode band_pool_create(const layout *image, const layout *bands, int group, double width,
                                double orientation_width, band_pool *p);
void band_pool_destroy(band_pool *p);

/** out = K in, or H in if `normalized`, on the group's three planes. The planes' filling is not read, and is
 * 0 in `out`, which is not `in`. Collective. */
PetscErrorCode band_pool_apply(const band_pool *p, PetscBool normalized, const double *in, double *out);

void band_pool_clear_filling(const band_pool *p, double *values);

/** 1 / K 1 on the group's three planes, with 0 in their filling. */
void band_pool_reciprocal_sums(const band_pool *p, double *out);

/** Its memory on the fullest rank. */
double band_pool_bytes(const layout *bands, int group, double width);

#endif
