/* Sums and products of arrays, value by value. */

static void TYPED(convert)(const double *from, ptrdiff_t n, void *to)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++)
        ((REAL *)to)[i] = (REAL)from[i];
}

static int TYPED(widen)(const void *from, ptrdiff_t n, double *to)
{
    int finite = 1;
#pragma omp simd reduction(& : finite)
    for (ptrdiff_t i = 0; i < n; i++) {
        const REAL value = ((const REAL *)from)[i];
        finite &= fabs(value) < (REAL)INFINITY;
        to[i] = (double)value;
    }
    return finite;
}

static void TYPED(affine)(double offset, double gain, const void *in, ptrdiff_t n, void *out)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++)
        ((REAL *)out)[i] = (REAL)offset + (REAL)gain * ((const REAL *)in)[i];
}

static void TYPED(add)(const void *in, double weight, ptrdiff_t n, void *out)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++)
        ((REAL *)out)[i] += (REAL)weight * ((const REAL *)in)[i];
}

static void TYPED(product)(double weight, const void *a, const void *b, ptrdiff_t n, void *out)
{
    if (!a) {
        TYPED(affine)(0, weight, b, n, out);
        return;
    }
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++)
        ((REAL *)out)[i] = (REAL)weight * ((const REAL *)a)[i] * ((const REAL *)b)[i];
}

static void TYPED(add_product)(double weight, const void *a, const void *b, ptrdiff_t n, void *out)
{
    if (!a) {
        TYPED(add)(b, weight, n, out);
        return;
    }
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++)
        ((REAL *)out)[i] += (REAL)weight * ((const REAL *)a)[i] * ((const REAL *)b)[i];
}

static void TYPED(sum_and_difference)(const void *a, const void *b, ptrdiff_t n, void *sum, void *difference)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        const REAL first = ((const REAL *)a)[i], second = ((const REAL *)b)[i];
        if (sum)
            ((REAL *)sum)[i] = first + second;
        if (difference)
            ((REAL *)difference)[i] = first - second;
    }
}

static void TYPED(absolute)(const void *in, ptrdiff_t n, void *out)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++)
        ((REAL *)out)[i] = fabs(((const REAL *)in)[i]);
}

static void TYPED(change_colours)(const double *rows, const void *in, ptrdiff_t n, void *out)
{
    const REAL *from = in;
    REAL *to = out, m[9];
    TYPED(convert)(rows, 9, m);
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        const REAL middle = from[n + i], first = from[i] - middle, last = from[2 * n + i] - middle;
        to[i] = m[1] * middle + m[0] * first + m[2] * last;
        to[n + i] = m[4] * middle + m[3] * first + m[5] * last;
        to[2 * n + i] = m[7] * middle + m[6] * first + m[8] * last;
    }
}
