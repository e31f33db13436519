/* A small Cholesky factor L, stored row after row with nothing above the diagonal. The diagonal holds
 * reciprocals. */

static void solve_lower(const double *factor, ptrdiff_t n, double *restrict x)
{
    for (ptrdiff_t i = 0; i < n; factor += ++i) {
        filter_lanes sums[2] = {{0}, {0}};
        double sum = 0;
        ptrdiff_t k = 0;
        /* The newest values are read singly, since a vector load would wait for their stores. */
        for (; k + 2 * FILTER_LANES + 2 <= i; k += 2 * FILTER_LANES) {
            sums[0] += *(const filter_lanes *)(factor + k) * *(const filter_lanes *)(x + k);
            sums[1] += *(const filter_lanes *)(factor + k + FILTER_LANES) *
                       *(const filter_lanes *)(x + k + FILTER_LANES);
        }
        sums[0] += sums[1];
        for (int lane = 0; lane < FILTER_LANES; lane++)
            sum += sums[0][lane];
        sum = x[i] - sum;
        for (; k < i; k++)
            sum -= factor[k] * x[k];
        x[i] = sum * factor[i];
    }
}

/* Four rows at a time. */
static void solve_upper(const double *factor, ptrdiff_t n, double *restrict x)
{
    for (; n >= 4; n -= 4) {
        const double *a = factor + (n - 1) * n / 2, *b = a - (n - 1), *c = b - (n - 2), *d = c - (n - 3);
        const double p = x[n - 1] *= a[n - 1];
        const double q = x[n - 2] = (x[n - 2] - p * a[n - 2]) * b[n - 2];
        const double r = x[n - 3] = (x[n - 3] - p * a[n - 3] - q * b[n - 3]) * c[n - 3];
        const double s = x[n - 4] = (x[n - 4] - p * a[n - 4] - q * b[n - 4] - r * c[n - 4]) * d[n - 4];
#pragma omp simd
        for (ptrdiff_t k = 0; k < n - 4; k++)
            x[k] -= p * a[k] + q * b[k] + r * c[k] + s * d[k];
    }
    for (; n > 0; n--) {
        const double *row = factor + (n - 1) * n / 2, value = x[n - 1] *= row[n - 1];
        for (ptrdiff_t k = 0; k < n - 1; k++)
            x[k] -= value * row[k];
    }
}

/* Each later row moves up, and a rotation of two neighbouring columns clears what then stands above the
 * diagonal. */
static void drop_row(double *factor, ptrdiff_t n, ptrdiff_t gone, double *z, double *work)
{
    double *carried = work;
    for (ptrdiff_t i = gone + 1; i < n; i++) {
        const double *from = factor + i * (i + 1) / 2;
        carried[i] = from[gone];
        memcpy(factor + (i - 1) * i / 2, from, gone * sizeof *from);
        memmove(factor + (i - 1) * i / 2 + gone, from + gone + 1, (i - gone) * sizeof *from);
    }
    double spare = z[gone];
    for (ptrdiff_t k = gone; k + 1 < n; k++) {
        double *entry = factor + k * (k + 1) / 2 + k;
        const double diagonal = 1 / *entry,
                     reciprocal = 1 / sqrt(diagonal * diagonal + carried[k + 1] * carried[k + 1]);
        const double c = diagonal * reciprocal, s = carried[k + 1] * reciprocal, next = z[k + 1];
        *entry = reciprocal;
        for (ptrdiff_t i = k + 1; i + 1 < n; i++) {
            entry += i;
            const double value = *entry;
            *entry = c * value + s * carried[i + 1];
            carried[i + 1] = c * carried[i + 1] - s * value;
        }
        z[k] = c * next + s * spare;
        spare = c * spare - s * next;
    }
}
