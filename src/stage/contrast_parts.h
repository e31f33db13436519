/* What the contrast stage shares with its Jacobian and its inverse. */
#ifndef STRIATE_STAGE_CONTRAST_PARTS_H
#define STRIATE_STAGE_CONTRAST_PARTS_H

#include "linear/pool.h"
#include "stage/contrast.h"

enum { MEAN_A, MEAN_B, MEAN_C, MEANS };
enum { CONTRAST_GAIN, CONTRAST_RATIO, CONTRAST_SIGN }; /* the slopes */

typedef struct {
    contrast_weights weights;
    double sigma[MEANS]; /* pixels */
    PetscBool rectified; /* the denominator pools abs(x) */
} contrast_channel;

typedef struct {
    contrast_channel channel[3];
    pool_bank bank;
    void *plane[MEANS - 1]; /* scratch, each with room for a channel in double precision */
} contrast_data;

/** Shows one row of the three means, which begins `offset` values into the channel. */
typedef void contrast_visit(void *context, contrast_means means, ptrdiff_t offset, ptrdiff_t length);

/** Blurs a channel as few times as its widths allow. `visit` may overwrite its row of `x`, and of `sizes`,
 * which unless it is NULL stands for abs(x). Collective. */
PetscErrorCode contrast_sweep(const stage *s, const arithmetic *precision, int channel, const void *x,
                              const void *sizes, contrast_visit *visit, void *context);

/** The blur of one of the means. Equal widths share one. Collective. */
PetscErrorCode contrast_blur(const stage *s, const arithmetic *precision, int channel, int mean, pool **blur);

extern const stage_passes contrast_passes;

PetscErrorCode contrast_precondition(stage *s, Mat jacobian, Mat *approximate_inverse);

/** A start for the inverse of one channel; and the least and the largest size in a channel. Collective. */
PetscErrorCode contrast_guess(const stage *s, int channel, const double *z, double *x);
PetscErrorCode contrast_extremes(const stage *s, const double *x, double *least, double *peak);

PetscErrorCode contrast_regularize(stage *s, noisy_pair response, noisy_pair input);

stage_inverse contrast_chebyshev, contrast_newton, contrast_path;

#endif
