/* The pooling matrix H of a normalization, over one channel: Gaussian in space and orientation, and coupled
 * between neighbouring scales. H is not negative, its rows sum to 1, and diag(weight) H is symmetric.
 *
 * With w the weight of a neighbouring scale, R area averaging onto the next coarser scale and P its adjoint,
 * scale s pools G_s (a_s + w R a_(s-1)) + w P G_(s+1) a_(s+1), over the sum of the weights present.
 *
 * H may instead be the correlation of each plane with a user's kernel, which need be neither symmetric nor
 * sum to 1. */
#ifndef STRIATE_LINEAR_POOL_H
#define STRIATE_LINEAR_POOL_H

#include "kernel/kernel.h"
#include "linear/correlation.h"

typedef struct pool pool;

typedef struct {
    int first, levels; /* the layout's groups that pool together, each half the size of the one before */
    double sigma;      /* samples of each band */
    double sigma_orientation; /* degrees */
    double sigma_scale;       /* octaves */
    int radius;               /* where the Gaussian is cut; 0 for ceil(4 sigma) */
    kernel_view
        kernel; /* if it has weights, they replace all the Gaussians, on one level in double precision */
} pool_shape;

typedef struct {
    ptrdiff_t offset, length; /* within this rank's part of the channel */
    int group, plane;
    double weight;
} pool_row;

/** `values` has the pool's precision. */
typedef void pool_visit(void *context, const pool_row *row, void *values);

/** Applies H. Every row is given to `fill` once, and later, pooled, to `take` once. Collective. */
PetscErrorCode pool_sweep(pool *p, pool_visit *fill, pool_visit *take, void *context);

/** The same with diag(weight)^-1 H' diag(weight), which for Gaussian pools is H itself. */
PetscErrorCode pool_sweep_adjoint(pool *p, pool_visit *fill, pool_visit *take, void *context);

/** The same with the block of H that leaves out the finest level, for a pool of several. */
PetscErrorCode pool_sweep_coarse(pool *p, pool_visit *fill, pool_visit *take, void *context);

/** out = H in, on a channel's arrays, which may be the same. Collective. */
PetscErrorCode pool_apply(pool *p, const void *in, void *out);

/** Visits every row, with no values. */
void pool_visit_rows(const pool *p, pool_visit *visit, void *context);

/** The pools of one layout, each made when it is first asked for, so that channels alike share buffers. */
typedef struct {
    layout shape;
    pool *newest;
} pool_bank;

/** Collective. */
PetscErrorCode pool_bank_get(pool_bank *bank, pool_shape shape, const arithmetic *precision, pool **result);
void pool_bank_clear(pool_bank *bank);

/** Blurs every plane of a vector's values in place, by a Gaussian this many of its samples wide. Collective.
 */
PetscErrorCode pool_blur_planes(const layout *shape, double width, double *values);

/** The memory of a bank of these pools in double precision, on the fullest rank. */
double pool_bank_bytes(const layout *shape, const pool_shape *pools, int count);

#endif
