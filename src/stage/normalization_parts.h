/* What the normalization stage shares with its Jacobian and its inverses.
 * Every inverse finds the denominator d. With X = diag(abs(x) / gain) the numerator is a = X d, which keeps
 * tiny coefficients accurate. With one exponent, d solves (I - H X) d = b, and a positive d exists exactly
 * when the spectral radius of H X is below 1; otherwise no input has this response. With a smaller exponent
 * in the pool the equation is not linear, and every response has an input. */
#ifndef STRIATE_STAGE_NORMALIZATION_PARTS_H
#define STRIATE_STAGE_NORMALIZATION_PARTS_H

#include "stage/normalization.h"

typedef struct {
    normalization_channel channel[3];
    pool *pool[3][LAYOUT_MAX_GROUPS]; /* by channel and system, in double precision */
    excitations excitations[3][2];    /* by channel, in double and in single precision */
    pool_bank bank;
} normalization_data;

/** Where, in this rank's part of a channel, the values that pass unchanged begin. */
static inline ptrdiff_t normalization_end(const stage *s, int channel)
{
    const int groups = ((const normalization_data *)s->data)->channel[channel].groups;
    if (groups < s->in.groups)
        return s->in.group[groups].offset;
    return s->in.channel_size;
}

/** Whether the equation for the denominator is linear, with a matrix that conjugate gradients can take. */
static inline PetscBool normalization_is_symmetric(const normalization_channel *n)
{
    return (PetscBool)(n->q.gamma == n->p.gamma && !n->system[0].kernel.weights);
}

extern const stage_passes normalization_passes;

/** One system of one channel. Arrays are indexed from the start of the channel. */
typedef struct {
    const stage *stage;
    const inverse_request *request;
    inverse_mark mark; /* past step 0, `denominator` holds an iterate */
    int channel;
    const normalization_channel *values;
    pool_shape shape;
    pool *pool;
    slab range; /* of the channel's values on this rank */
    const double *x;
    double *denominator;
} normalization_system;

static inline double system_b(const normalization_system *s, const pool_row *row)
{
    return s->values->b[row->group][row->plane];
}

static inline double system_gain(const normalization_system *s, const pool_row *row)
{
    return s->values->gain[row->group][row->plane];
}

/** Collective, like all that follows. */
typedef PetscErrorCode system_solver(normalization_system *s, striate_outcome *outcome);

system_solver normalization_fused_cg, normalization_petsc_cg, normalization_series, normalization_analytic,
    normalization_newton;

/** Turns to one system of one channel, whose `x` the caller then sets. Not collective. */
void system_select(normalization_system *s, int channel, int index);

/** Gives the system's input from its denominator. `y` is its first value, and may be that of `x`. */
void system_unexcite(const normalization_system *s, double *y);

/** The system's groups, as a layout of their own. */
layout system_layout(const normalization_system *s);

/** What one row puts into the pool, if `denominator` is that row's. */
void system_excitation(const normalization_system *s, const pool_row *row, const double *denominator,
                       double *pooled);

/** One row of X, in single precision. Not collective. */
void system_single_gain(const normalization_system *s, const pool_row *row, float *gain);

/** Replaces d by b plus the pool that it gives. Gives the largest relative change, and the extremes of the
 * new d. */
PetscErrorCode system_substitute(const normalization_system *s, double *change, double *lowest,
                                 double *highest);

/** Measures and saves, as a monitor has asked, from the denominator as it stands. */
PetscErrorCode system_act(const normalization_system *s, unsigned actions);

/** The request's tolerance, or what rounding allows. */
double system_tolerance(const normalization_system *s);

PetscErrorCode normalization_precondition(stage *s, Mat jacobian, Mat *approximate_inverse);

PetscErrorCode normalization_differentiate(const stage *s, Vec in, Vec adjoint,
                                           const parameter_slopes *slopes);

PetscErrorCode normalization_regularize(stage *s, noisy_pair response, noisy_pair input);

/** For a stage whose channels are all symmetric, and for any other. */
extern const inverse_method normalization_methods[], normalization_general_methods[];

#endif
