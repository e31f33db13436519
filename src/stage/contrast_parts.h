/* What the contrast stage shares with its Jacobian and its inverse. */
#ifndef STRIATE_STAGE_CONTRAST_PARTS_H
#define STRIATE_STAGE_CONTRAST_PARTS_H

#include "linear/pool.h"
#include "stage/contrast.h"

enum { MEAN_A, MEAN_B, MEAN_C, MEANS };

typedef struct {
    contrast_weights weights;
    double sigma[MEANS]; /* pixels */
    pool *blur[MEANS];   /* equal widths share one */
    PetscBool rectified; /* the denominator pools abs(x) */
} contrast_channel;

typedef struct {
    contrast_channel channel[3];
    pool_bank bank;
    double *plane[MEANS - 1]; /* scratch, one channel each */
} contrast_data;

/** Shows one row of the three means, which begins `offset` values into the channel. */
typedef void contrast_visit(void *context, contrast_means means, ptrdiff_t offset, ptrdiff_t length);

/** Blurs a channel as few times as its widths allow. `visit` may overwrite its row of `x`. Collective. */
PetscErrorCode contrast_sweep(const stage *s, int channel, const double *x, contrast_visit *visit,
                              void *context);

PetscErrorCode contrast_linearize(stage *s, Vec at, Mat *jacobian);
PetscErrorCode contrast_precondition(stage *s, Mat jacobian, Mat *approximate_inverse);

PetscErrorCode contrast_regularize(stage *s, noisy_pair response, noisy_pair input);

stage_inverse contrast_chebyshev, contrast_newton, contrast_path;

#endif
