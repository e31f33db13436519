/* The 9-tap quadrature mirror pyramid, with edges mirrored about their last sample.
 *
 * Each scale is a group of three planes, H, V and D, as large as the low-pass that remains. Where a side is
 * odd, the bands that are high-pass along it have one sample fewer, and a row or column of zeros fills the
 * plane. */
#ifndef STRIATE_LINEAR_QMF_H
#define STRIATE_LINEAR_QMF_H

#include "linear/operator.h"

enum { QMF_MAX_SCALES = 8, QMF_BANDS = 3 };

int qmf_scale_limit(const layout *image);
layout qmf_layout(const layout *image, int scales);

typedef struct {
    ptrdiff_t rows, columns;
} band_size;

/** Without the filling. Groups and planes count from 0. */
band_size qmf_band_size(const layout *image, int group, int plane);

/** The analysis times `gain`, and the plain synthesis over `gain`, which undoes it to about 0.3%. */
PetscErrorCode qmf_create(const layout *image, const layout *bands, double gain, Mat *analysis,
                          Mat *synthesis);

/** Its memory on the fullest rank. */
double qmf_bytes(const layout *image, const layout *bands);

#endif
