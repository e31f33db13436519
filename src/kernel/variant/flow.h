/* Gaussianization's work on a block of samples, [column, row], in single precision. With few columns a BLAS
 * spends longer packing these matrices than multiplying them. */

typedef float flow_lanes __attribute__((vector_size(VECTOR_BYTES), aligned(4), may_alias));
enum { FLOW_LANES = VECTOR_BYTES / 4, FLOW_TILE = 3, FLOW_WIDE = 4 };

static void find_bins(const float *y, float reach, int bins, ptrdiff_t n, int *out)
{
    const float scale = (float)bins / (2 * reach), last = (float)bins - 1;
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        const float place = (y[i] + reach) * scale, low = place > 0 ? place : 0;
        out[i] = (int)(low < last ? low : last);
    }
}

static INLINED void transform_tile(const float *matrix, const float *shift, ptrdiff_t d, ptrdiff_t n,
                                   const float *y, int tile, float *out)
{
    flow_lanes sum[FLOW_TILE][FLOW_WIDE] = {0};
    for (ptrdiff_t k = 0; k < d; k++) {
#pragma GCC unroll 4
        for (int w = 0; w < FLOW_WIDE; w++)
#pragma GCC unroll 3
            for (int t = 0; t < tile; t++)
                sum[t][w] += matrix[t * d + k] * ((const flow_lanes *)(y + k * n))[w];
    }
#pragma GCC unroll 3
    for (int t = 0; t < tile; t++)
#pragma GCC unroll 4
        for (int w = 0; w < FLOW_WIDE; w++)
            ((flow_lanes *)(out + t * n))[w] = sum[t][w] - shift[t];
}

/* The last strip overlaps the one before it, if it must. */
static void transform(const float *matrix, const float *shift, ptrdiff_t d, ptrdiff_t n, const float *y,
                      float *out)
{
    const ptrdiff_t strip = (ptrdiff_t)FLOW_WIDE * FLOW_LANES;
    for (ptrdiff_t at = 0; at < n && n >= strip; at += strip) {
        const ptrdiff_t i = at + strip <= n ? at : n - strip;
        ptrdiff_t j = 0;
        for (; j + FLOW_TILE <= d; j += FLOW_TILE)
            transform_tile(matrix + j * d, shift + j, d, n, y + i, FLOW_TILE, out + j * n + i);
        if (d - j == 2)
            transform_tile(matrix + j * d, shift + j, d, n, y + i, 2, out + j * n + i);
        if (d - j == 1)
            transform_tile(matrix + j * d, shift + j, d, n, y + i, 1, out + j * n + i);
    }
    for (ptrdiff_t i = 0; i < d * n && n < strip; i++) {
        out[i] = -shift[i / n];
        for (ptrdiff_t k = 0; k < d; k++)
            out[i] += matrix[i / n * d + k] * y[k * n + i % n];
    }
}

static INLINED void products_tile(ptrdiff_t d, ptrdiff_t n, const float *y, ptrdiff_t j, ptrdiff_t k,
                                  int tile, float *out)
{
    flow_lanes sum[FLOW_TILE][FLOW_TILE] = {0};
    ptrdiff_t row[FLOW_TILE], column[FLOW_TILE], i = 0;
    for (int t = 0; t < tile; t++) {
        row[t] = j + t < d ? j + t : d - 1;
        column[t] = k + t < d ? k + t : d - 1;
    }
    for (; i + FLOW_LANES <= n; i += FLOW_LANES) {
#pragma GCC unroll 3
        for (int a = 0; a < tile; a++)
#pragma GCC unroll 3
            for (int b = 0; b < tile; b++)
                sum[a][b] +=
                    *(const flow_lanes *)(y + row[a] * n + i) * *(const flow_lanes *)(y + column[b] * n + i);
    }
#pragma GCC unroll 3
    for (int a = 0; a < tile; a++)
#pragma GCC unroll 3
        for (int b = 0; b < tile; b++) {
            const flow_lanes parts = sum[a][b];
            float total = 0;
            for (int lane = 0; lane < FLOW_LANES; lane++)
                total += parts[lane];
            for (ptrdiff_t rest = i; rest < n; rest++)
                total += y[row[a] * n + rest] * y[column[b] * n + rest];
            out[row[a] * d + column[b]] = out[column[b] * d + row[a]] = total;
        }
}

static void moments(ptrdiff_t d, ptrdiff_t n, const float *y, float *out)
{
    if (d == 2)
        products_tile(d, n, y, 0, 0, 2, out);
    for (ptrdiff_t j = 0; j < d && d != 2; j += FLOW_TILE)
        for (ptrdiff_t k = 0; k <= j; k += FLOW_TILE)
            products_tile(d, n, y, j, k, FLOW_TILE, out);
    for (ptrdiff_t j = 0; j < d; j++) {
        float sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(32)
        for (ptrdiff_t i = 0; i < n; i++)
            sum += y[j * n + i];
        out[d * d + j] = sum;
    }
}

/* Scalar on purpose: gather instructions are slower. */
static void map_pieces(const linear_pieces *map, const int *bins, ptrdiff_t n, float *y, float *log_slopes)
{
    float found[CHUNK];
    for (ptrdiff_t at = 0; at < n; at += CHUNK) {
        const ptrdiff_t count = chunk_at(at, n);
#pragma GCC unroll 4
        for (ptrdiff_t i = 0; i < count; i++) {
            const struct linear_piece *piece = &map->piece[map->piece_of[bins[at + i]]];
            found[i] = piece->log_slope;
            y[at + i] = piece->slope * y[at + i] + piece->offset;
        }
        for (ptrdiff_t i = 0; i < count; i++)
            log_slopes[at + i] += found[i];
    }
}

#if defined(KERNELS_AVX512) || defined(KERNELS_AVX2)
typedef float float_lanes __attribute__((vector_size(VECTOR_BYTES)));
#ifdef KERNELS_AVX512
#define FLOAT_LIBM(function) _ZGVeN16v_##function
#else
#define FLOAT_LIBM(function) _ZGVdN8v_##function
#endif
float_lanes FLOAT_LIBM(logf)(float_lanes x);
float_lanes FLOAT_LIBM(expf)(float_lanes x);
#else
typedef float float_lanes;
#define FLOAT_LIBM(function) function
#endif

static void each_float(float_lanes (*function)(float_lanes), ptrdiff_t n, float *values)
{
    const ptrdiff_t width = sizeof(float_lanes) / sizeof(float);
    float_lanes x = (float_lanes){0} + 1;
    ptrdiff_t i = 0;
    for (; i + width <= n; i += width) {
        float_lanes whole;
        memcpy(&whole, values + i, sizeof whole);
        whole = function(whole);
        memcpy(values + i, &whole, sizeof whole);
    }
    memcpy(&x, values + i, (n - i) * sizeof *values);
    x = function(x);
    memcpy(values + i, &x, (n - i) * sizeof *values);
}

static void log_squares(ptrdiff_t d, ptrdiff_t n, const float *y, float *out)
{
    const float share = 1 / (float)d;
    for (ptrdiff_t i = 0; i < n; i++)
        out[i] = 1e-20F;
    for (ptrdiff_t j = 0; j < d; j++)
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++)
            out[i] += share * y[j * n + i] * y[j * n + i];
    each_float(FLOAT_LIBM(logf), n, out);
}

static void stretch(ptrdiff_t d, ptrdiff_t n, float *log_factors, float *y)
{
    each_float(FLOAT_LIBM(expf), n, log_factors);
    for (ptrdiff_t j = 0; j < d; j++)
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++)
            y[j * n + i] *= log_factors[i];
}
