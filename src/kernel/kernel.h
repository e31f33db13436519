/* Arithmetic on plain arrays. The same source is compiled for each instruction set, and one is chosen for the
 * CPU at run time. Nothing here knows MPI or PETSc. */
#ifndef STRIATE_KERNEL_KERNEL_H
#define STRIATE_KERNEL_KERNEL_H

#include "kernel/arithmetic.h"

/** The single-precision vectors of the conjugate-gradient inverse of a normalization. */
typedef struct {
    float *gain;       /* abs(response) / K */
    float *correction; /* to the denominator, since it was last updated */
    float *residual, *direction, *product;
    float *preconditioned; /* the residual so; NULL where it is the residual itself */
} cg_vectors;

typedef struct {
    double weighted_square; /* sum of gain residual^2 */
    double worst;           /* largest abs(residual) / abs(denominator) */
    double lowest;          /* smallest denominator */
} residual_sums;

/** The single-precision vectors of the inverse of local contrast, which finds a change of an image x0. */
typedef struct {
    float *miss;        /* f at x0, where x0 + f solves the layer with its means held */
    float *contrast;    /* at x0: (z - alpha1 a) / alpha2 */
    float *denominator; /* at x0: b + c */
    float *change, *velocity;
} contrast_vectors;

enum { FINE_BINS = 1024, MAX_PIECES = 96 };

/** A function that is linear on runs of bins. */
typedef struct {
    unsigned char piece_of[FINE_BINS];
    int count, first_bin[MAX_PIECES]; /* 0 for the first piece, and FINE_BINS for those past the last */
    float slope[MAX_PIECES], offset[MAX_PIECES], log_slope[MAX_PIECES];
} linear_pieces;

typedef struct {
    const char *name;
    int vector_bytes; /* the width of the instruction set's registers */
    const arithmetic *doubles, *singles;

    void (*power)(const double *in, double exponent, ptrdiff_t n, double *out);
    void (*logarithm)(const double *in, ptrdiff_t n, double *out);
    void (*exponential)(const double *in, ptrdiff_t n, double *out);
    void (*sine)(const double *in, ptrdiff_t n, double *out);

    /** 0 counts as positive, and -0 does not. */
    int (*is_finite_and_positive)(const double *values, ptrdiff_t n);

    /** out = the sum over k of weights[k] rows[k]. Rows need no padding. */
    void (*combine)(const double *const *rows, const double *weights, int count, ptrdiff_t n, double *out);
    /** out[i] = the sum over k of weights[k n + i] line[i + k]. */
    void (*banded)(const double *line, const double *weights, int count, ptrdiff_t n, double *out);

    /** Equal bins from -reach to reach; the outer two also take what lies beyond. */
    void (*find_bins)(const float *y, float reach, int bins, ptrdiff_t n, int *out);
    /** out = matrix y - shift, for y [d, n]. */
    void (*transform)(const float *matrix, const float *shift, ptrdiff_t d, ptrdiff_t n, const float *y,
                      float *out);
    /** The d x d products y y', and then the d sums. */
    void (*moments)(ptrdiff_t d, ptrdiff_t n, const float *y, float *out);

    /** Maps each value by its bin's piece, and adds the logarithm of the slope. */
    void (*map_pieces)(const linear_pieces *map, const int *bins, ptrdiff_t n, float *y, float *log_slopes);
    /** The logarithm of each of the n mean squares. */
    void (*log_squares)(ptrdiff_t d, ptrdiff_t n, const float *y, float *out);
    /** Multiplies each of the n samples by a factor, whose logarithm it is given and overwrites. */
    void (*stretch)(ptrdiff_t d, ptrdiff_t n, float *log_factors, float *y);

    /** y = sign(x) p^-1(abs(x) denominator / gain). y may be x. */
    void (*unexcite)(excitation p, const double *x, const double *denominator, double gain, ptrdiff_t n,
                     double *y);

    /** Takes the pending step `alpha`, which a preconditioned residual has taken already, and turns the
     * direction by `beta`; out = gain direction. Returns the sum of gain residual^2, or 0 where that is
     * preconditioned. */
    double (*cg_advance)(cg_vectors v, float alpha, float beta, ptrdiff_t n, float *out);
    /** product = direction - pooled. Sums gain product direction, and gain product times itself or the
     * preconditioned residual. */
    void (*cg_product)(cg_vectors v, const float *pooled, ptrdiff_t n, double sums[2]);
    /** preconditioned = residual + pooled. Returns the sum of gain residual preconditioned. */
    double (*cg_precondition)(cg_vectors v, const float *pooled, ptrdiff_t n);
    /** Moves scale (correction + alpha direction) into the denominator; out = abs(x) denominator / gain. */
    void (*cg_absorb)(cg_vectors v, float alpha, double scale, const double *x, double gain, ptrdiff_t n,
                      double *denominator, double *out);
    /** residual = (b + pooled - denominator) / scale. */
    residual_sums (*cg_residual)(cg_vectors v, const double *pooled, const double *denominator, double b,
                                 double scale, ptrdiff_t n);

    /** Safeguarded Newton; y may be x. Returns the most steps taken and the largest relative residual. */
    int (*unbrighten)(brightness_curve c, const double *x, double tolerance, int max_steps, ptrdiff_t n,
                      double *y, double *residual);

    /** velocity = keep velocity + step f, x += velocity, where x + f solves the layer with its means held. */
    void (*contrast_step)(contrast_weights w, contrast_means m, const double *z, double keep, double step,
                          ptrdiff_t n, double *velocity, double *x);

    /** Fills the first three vectors, from the means of x0, and empties `change`. Returns the largest
     * difference between z and the response of x0, which is infinite if that is not a number. */
    double (*contrast_rebase)(contrast_weights w, contrast_means m, const double *z, const double *x0,
                              ptrdiff_t n, contrast_vectors v);
    /** contrast_step on `change`, from what that does to the means. Returns the largest abs(f). */
    double (*contrast_refine)(contrast_weights w, contrast_means m, float keep, float step, ptrdiff_t n,
                              contrast_vectors v);

    /** Multiplies n complex values by n real ones. */
    void (*scale_spectrum)(const double *gain, ptrdiff_t n, double *values);

    /** For a Cholesky factor L of order n, whose rows follow one another and end in the diagonal's
     * reciprocal: x becomes L^-1 x, or L^-T x; and the factor of the matrix without one row and column, with
     * z = L^-1 b kept so. */
    void (*solve_lower)(const double *factor, ptrdiff_t n, double *x);
    void (*solve_upper)(const double *factor, ptrdiff_t n, double *x);
    void (*drop_row)(double *factor, ptrdiff_t n, ptrdiff_t gone, double *z, double *work);
} kernel_set;

/** The set in use: the one that STRIATE_KERNELS names, else the widest that the CPU has. NULL if that
 * variable names a set that cannot run here. */
const kernel_set *kernels(void);

/** The sets that can run here, widest first, and NULL past the last. */
const kernel_set *kernels_available(int index);

/** Single-precision iterations reach subnormal numbers in flat regions, where they would run a hundred times
 *  slower. Between these two calls such numbers count as zero. */
unsigned kernels_flush_subnormals(void);
void kernels_restore_subnormals(unsigned previous);

#endif
