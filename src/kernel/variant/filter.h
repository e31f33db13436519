/* Filters on rows of any length and alignment. */

enum { FILTER_SUMS = 8, FILTER_RUN = FILTER_LANES * FILTER_SUMS };

static void combine(const double *const *rows, const double *weights, int count, ptrdiff_t n, double *out)
{
    ptrdiff_t i = 0;
    for (; i + FILTER_RUN <= n; i += FILTER_RUN) {
        filter_lanes sum[FILTER_SUMS] = {0};
        for (int k = 0; k < count; k++)
#pragma GCC unroll 8
            for (int j = 0; j < FILTER_SUMS; j++)
                sum[j] += weights[k] * ((const filter_lanes *)(rows[k] + i))[j];
        memcpy(out + i, sum, sizeof sum);
    }
    for (; i + FILTER_LANES <= n; i += FILTER_LANES) {
        filter_lanes sum = {0};
        for (int k = 0; k < count; k++)
            sum += weights[k] * *(const filter_lanes *)(rows[k] + i);
        memcpy(out + i, &sum, sizeof sum);
    }
    for (; i < n; i++) {
        double sum = 0;
        for (int k = 0; k < count; k++)
            sum += weights[k] * rows[k][i];
        out[i] = sum;
    }
}

static void banded(const double *line, const double *weights, int count, ptrdiff_t n, double *out)
{
    ptrdiff_t i = 0;
    for (; i + FILTER_LANES <= n; i += FILTER_LANES) {
        filter_lanes sum = {0};
        for (int k = 0; k < count; k++)
            sum += *(const filter_lanes *)(weights + k * n + i) * *(const filter_lanes *)(line + i + k);
        memcpy(out + i, &sum, sizeof sum);
    }
    for (; i < n; i++) {
        out[i] = 0;
        for (int k = 0; k < count; k++)
            out[i] += weights[k * n + i] * line[i + k];
    }
}

static void scale_spectrum(const double *gain, ptrdiff_t n, double *values)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        values[2 * i] *= gain[i];
        values[2 * i + 1] *= gain[i];
    }
}
