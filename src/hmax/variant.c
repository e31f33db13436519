/* HMAX's inner loops. The build compiles this file once for each instruction set. */
#include "hmax/kernels.h"
#include "kernel/instruction_set.h"

static void gabor_sums(const double *centre, const double *flipped, ptrdiff_t stride, const gabor_disc *disc,
                       double sums[5])
{
    filter_lanes total[5] = {{0}};
    const double *taps = disc->taps, *inside = disc->inside;
    for (ptrdiff_t row = 0; row <= disc->radius; row++) {
        const ptrdiff_t at = row * stride - disc->reach[row];
        for (ptrdiff_t i = 0; i <= 2 * disc->reach[row];
             i += GABOR_RUN, taps += 4 * GABOR_RUN, inside += GABOR_RUN)
            for (ptrdiff_t k = 0; k < GABOR_RUN; k += FILTER_LANES) {
                const filter_lanes a = *(const filter_lanes *)(centre + at + i + k),
                                   b = *(const filter_lanes *)(flipped + at + i + k);
                for (ptrdiff_t o = 0; o < 4; o++)
                    total[o] += (a + b) * *(const filter_lanes *)(taps + o * GABOR_RUN + k);
                total[4] += (a * a + b * b) * *(const filter_lanes *)(inside + k);
            }
    }
    for (int o = 0; o < 5; o++) {
        sums[o] = 0;
        for (int lane = 0; lane < FILTER_LANES; lane++)
            sums[o] += total[o][lane];
    }
}

static void pool_fours(const double *corner, ptrdiff_t stride, ptrdiff_t rows, ptrdiff_t columns,
                       int averages, double out[4])
{
    double even[8] = {0};
    for (const double *row = corner; row < corner + rows * stride; row += stride) {
        ptrdiff_t i = 0;
        for (; !averages && i + 2 <= columns; i += 2)
#pragma omp simd
            for (int k = 0; k < 8; k++)
                even[k] = row[4 * i + k] > even[k] ? row[4 * i + k] : even[k];
        for (; i < columns; i++)
            for (int k = 0; k < 4; k++) {
                const double value = row[4 * i + k];
                if (averages)
                    even[k] += value;
                else
                    even[k] = value > even[k] ? value : even[k];
            }
    }
    for (int k = 0; k < 4; k++) {
        if (averages)
            out[k] = even[k] / (double)(rows * columns);
        else
            out[k] = even[k] > even[4 + k] ? even[k] : even[4 + k];
    }
}

static void keep_best(const float *restrict products, float gain, float offset, int place, ptrdiff_t n,
                      float *restrict best, int *restrict where)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        const float score = gain * products[i] + offset;
        const int better = score > best[i];
        where[i] = better ? place : where[i];
        best[i] = better ? score : best[i];
    }
}

extern const hmax_kernel_set SET_SYMBOL(hmax_kernels);
const hmax_kernel_set SET_SYMBOL(hmax_kernels) = {gabor_sums, pool_fours, keep_best};
