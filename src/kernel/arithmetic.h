/* The kernels that exist in both precisions, from one source. Arrays have the table's precision unless their
 * type says otherwise, and an output may be an input unless its comment says otherwise. */
#ifndef STRIATE_KERNEL_ARITHMETIC_H
#define STRIATE_KERNEL_ARITHMETIC_H

#include "kernel/lines.h"

enum {
    BLUR_ROWS = 4,    /* rows that one vertical pass makes */
    ROW_PADDING = 256 /* a blur's rows are a whole number of this many bytes, and its kernels may fill them */
};

/** p(u) = (u + knee)^gamma - knee^gamma. */
typedef struct {
    double gamma, knee;
} excitation;

enum { OCTAVE_TABLE = 16, POWER_TERMS = 6, OCTAVES = 64, OCTAVE_PARTS = 32, TAYLOR_TERMS = 8 };

/** (abs(y) + knee)^gamma - offset, made ready for many y. variant/power_*.h explain the tables. */
typedef struct {
    double gamma, knee, offset;
    int is_tabulated;
    union {
        struct {
            float octave[2][OCTAVE_TABLE], terms[POWER_TERMS];
        } singles;
        struct {
            double octave[OCTAVES], part[OCTAVE_PARTS], terms[TAYLOR_TERMS];
        } doubles;
    };
} power_curve;

/** A normalization's two excitations, for its numerator and its pool. */
typedef struct {
    power_curve p, q;
} excitations;

/** v / slope up to v = knee, and ((v + offset) / (1 + offset))^gamma beyond; odd in v. */
typedef struct {
    double knee, slope, offset, gamma;
} pixel_curve;

/** c(u) = u^gamma(u), with gamma(u) going from gamma_low to gamma_high round mu. */
typedef struct {
    double gamma_low, gamma_high, mu, m, knee;
} brightness_curve;

/** See stage/cones.c. */
typedef struct {
    double weber, dark;
} cone_curve;

/** See stage/transducer.c. */
typedef struct {
    double scale, dip, knee;
} transducer_curve;

typedef struct {
    double alpha1, alpha2, b;
} contrast_weights;

/** One row of the three local means of the contrast layer. */
typedef struct {
    const void *a, *b, *c;
} contrast_means;

/** Of a change d = x - r. */
typedef struct {
    double along, energy;                     /* d . r and r . r */
    double largest_change, largest_reference; /* in size */
} change_sums;

/** The terms abs(e)^exponent of a Minkowski sum, with e = (x - r + more r) / unit. */
typedef struct {
    double more, unit, exponent;
} minkowski_terms;

typedef struct {
    size_t size;     /* of a value */
    ptrdiff_t block; /* values in an element of a block of lines */

    /** To this precision and from it, between arrays that do not overlap. The second tells whether all are
     * finite. */
    void (*convert)(const double *from, ptrdiff_t n, void *to);
    int (*widen)(const void *from, ptrdiff_t n, double *to);

    /** out = offset + gain in. */
    void (*affine)(double offset, double gain, const void *in, ptrdiff_t n, void *out);
    /** out += weight in. */
    void (*add)(const void *in, double weight, ptrdiff_t n, void *out);
    /** out = weight a b, and out += weight a b. `a` may be NULL for ones. */
    void (*product)(double weight, const void *a, const void *b, ptrdiff_t n, void *out);
    void (*add_product)(double weight, const void *a, const void *b, ptrdiff_t n, void *out);
    /** Either output may be NULL. */
    void (*sum_and_difference)(const void *a, const void *b, ptrdiff_t n, void *sum, void *difference);
    void (*absolute)(const void *in, ptrdiff_t n, void *out);

    /** Makes BLUR_ROWS rows from 2 radius + BLUR_ROWS rows, read from byte `offset` on. `taps` has
     *  BLUR_ROWS - 1 zeros before and after its 2 radius + 1 weights. These five do not work in place. */
    void (*blur_down)(void *const *rows, size_t offset, const void *taps, int radius, ptrdiff_t n,
                      void *const *out);
    /** Blurs along a line, periodic or mirrored, that has `radius` spare values on either side. */
    void (*blur_along)(void *line, const void *taps, int radius, int mirrored, double gain, ptrdiff_t n,
                       void *out);
    /** out[k] = sum over l of weights[k, l] in[l], for rows `stride` values apart. A weight depends on the
     * distance of k and l round the circle. */
    void (*mix)(const void *in, const void *weights, int planes, ptrdiff_t stride, ptrdiff_t n, void *out);
    /** Adds weight times the area sums of n values to ceil(n/2) values; and the transpose of that. */
    void (*shrink_add)(const void *fine, double weight, ptrdiff_t n, void *coarse);
    void (*spread_add)(const void *coarse, double weight, ptrdiff_t n, void *fine);

    /** Three planes of n values times a 3 x 3 matrix. A row is given by its sum, which multiplies the middle
     * plane, in place of its middle entry. */
    void (*change_colours)(const double *rows, const void *in, ptrdiff_t n, void *out);

    void (*decode)(pixel_curve c, const void *in, ptrdiff_t n, void *out);

    /** A curve and its slope. Either output may be NULL. */
    void (*brightness)(brightness_curve c, const void *in, ptrdiff_t n, void *out, void *slope);
    void (*cones)(cone_curve c, const void *in, ptrdiff_t n, void *out, void *slope);
    void (*transduce)(transducer_curve c, const void *in, ptrdiff_t n, void *out, void *slope);

    /** The offsets come from the same routine as the other powers, so that p(0) is exactly 0. `uses` is about
     * how many values will follow. */
    excitations (*prepare_excitations)(excitation p, excitation q, ptrdiff_t uses);
    /** pooled = q(abs y) and numerator = sign(y) p(abs y). Unless they are NULL, the slopes get the
     * derivatives of the two by y. Only the numerator may be y. */
    void (*excite)(const excitations *e, const void *y, ptrdiff_t n, void *pooled, void *numerator,
                   void *pooled_slope, void *numerator_slope);
    /** x = gain x / D, with D = b + pooled. Unless they are NULL, slope = gain slope / D and ratio = x / D.
     */
    void (*divide)(const void *pooled, double b, double gain, ptrdiff_t n, void *x, void *slope, void *ratio);

    /** A step of substitution with momentum on d + doubt^2 d^2 / b = b + pooled. Returns the sum of the
     * squared relative changes. */
    double (*denominator_step)(double doubt, double momentum, double b, const void *pooled, ptrdiff_t n,
                               void *d, void *velocity);

    void (*contrast)(contrast_weights w, contrast_means m, const void *x, ptrdiff_t n, void *z);
    /** The factors of its Jacobian, which stage/contrast_passes.c defines. */
    void (*contrast_slopes)(contrast_weights w, contrast_means m, const void *x, ptrdiff_t n, void *gain,
                            void *ratio, void *sign);

    change_sums (*compare)(const void *x, const void *r, ptrdiff_t n);
    /** Returns the sum. Unless `along` is NULL, x becomes sign(e) abs(e)^(exponent - 1), and `along` gets the
     * product of that with r. */
    double (*minkowski)(minkowski_terms terms, void *x, const void *r, ptrdiff_t n, double *along);

    /** From the samples in `work` to their spectrum, and back: the adjoint, or for real lines n times the
     * inverse. `work` is overwritten, and has room for the plan's length and for n. */
    void (*analyse_lines)(const line_plan *plan, line_kind kind, void *work, void *spectrum);
    void (*synthesise_lines)(const line_plan *plan, line_kind kind, const void *spectrum, void *work);
    /** Transpositions. Lines that have no row are zero. */
    void (*rows_to_lines)(const row_strip *strip, const void *rows, void *lines);
    void (*lines_to_rows)(const row_strip *strip, const void *lines, void *rows);
    /** lines[element[i]] = in[i], and out[i] = lines[element[i]]. */
    void (*scatter_elements)(const void *in, const int *element, ptrdiff_t n, void *lines);
    void (*gather_elements)(const void *lines, const int *element, ptrdiff_t n, void *out);
    /** out = mask in, or out += mask in, for n elements. */
    void (*mask_block)(const block_mask *mask, const void *in, int accumulate, ptrdiff_t n, void *out);
} arithmetic;

/** The address of a value in an array of that precision. NULL stays NULL. */
static inline void *value_at(const arithmetic *precision, const void *array, ptrdiff_t index)
{
    if (!array)
        return NULL;
    return (char *)array + index * (ptrdiff_t)precision->size;
}

#endif
