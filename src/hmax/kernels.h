/* HMAX's inner loops, which are compiled for each instruction set as those of kernel/kernel.h are. */
#ifndef STRIATE_HMAX_KERNELS_H
#define STRIATE_HMAX_KERNELS_H

#include "kernel/kernel.h"

/** The lower half of four even filters on a disc. Each row is filled out to runs of GABOR_RUN values, and the
 * middle row counts half. */
enum { GABOR_RUN = 8 };
typedef struct {
    ptrdiff_t radius, runs;
    ptrdiff_t *reach;      /* of each row, to either side */
    double *taps, *inside; /* [run, filter, value]; [run, value], 1 on the disc */
} gabor_disc;

typedef struct {
    /** A patch's products with the four filters, and its squared norm. `flipped` is its centre in the image
     * turned by half a turn. Both may be read up to GABOR_RUN values past a row's end. */
    void (*gabor_sums)(const double *centre, const double *flipped, ptrdiff_t stride, const gabor_disc *disc,
                       double sums[5]);

    /** The largest, or the mean, of a rectangle of fours of values that are not negative. */
    void (*pool_fours)(const double *corner, ptrdiff_t stride, ptrdiff_t rows, ptrdiff_t columns,
                       int averages, double out[4]);

    /** Where gain products + offset beats `best`, it replaces that, and `place` goes into `where`. */
    void (*keep_best)(const float *products, float gain, float offset, int place, ptrdiff_t n, float *best,
                      int *where);
} hmax_kernel_set;

/** Those for the instruction set of a general set of kernels, such as kernels(). */
const hmax_kernel_set *hmax_kernels(const kernel_set *general);

#endif
