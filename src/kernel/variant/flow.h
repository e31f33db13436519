/* Gaussianization's work on a block of samples, [column, row], in single precision. With few columns a BLAS
 * spends longer packing these matrices than multiplying them. */

typedef float flow_lanes __attribute__((vector_size(VECTOR_BYTES), aligned(4), may_alias));
/* Tiles fill the registers, of which AVX-512 has 32 and the others 16. */
enum {
    FLOW_LANES = VECTOR_BYTES / 4,
    FLOW_TILE = VECTOR_BYTES == 64 ? 5 : 3,
    FLOW_WIDE = VECTOR_BYTES == 64 ? 5 : 4
};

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
#pragma GCC unroll 5
        for (int w = 0; w < FLOW_WIDE; w++)
#pragma GCC unroll 5
            for (int t = 0; t < tile; t++)
                sum[t][w] += matrix[t * d + k] * ((const flow_lanes *)(y + k * n))[w];
    }
#pragma GCC unroll 5
    for (int t = 0; t < tile; t++)
#pragma GCC unroll 5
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
        for (; j + 2 <= d; j += 2)
            transform_tile(matrix + j * d, shift + j, d, n, y + i, 2, out + j * n + i);
        if (j < d)
            transform_tile(matrix + j * d, shift + j, d, n, y + i, 1, out + j * n + i);
    }
    for (ptrdiff_t i = 0; i < d * n && n < strip; i++) {
        out[i] = -shift[i / n];
        for (ptrdiff_t k = 0; k < d; k++)
            out[i] += matrix[i / n * d + k] * y[k * n + i % n];
    }
}

static INLINED float sum_of_lanes(flow_lanes parts)
{
    typedef float four __attribute__((vector_size(16)));
    four quarter[FLOW_LANES / 4];
    memcpy(quarter, &parts, sizeof quarter);
    for (int q = 1; q < FLOW_LANES / 4; q++)
        quarter[0] += quarter[q];
    return (quarter[0][0] + quarter[0][2]) + (quarter[0][1] + quarter[0][3]);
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
#pragma GCC unroll 5
        for (int a = 0; a < tile; a++)
#pragma GCC unroll 5
            for (int b = 0; b < tile; b++)
                sum[a][b] +=
                    *(const flow_lanes *)(y + row[a] * n + i) * *(const flow_lanes *)(y + column[b] * n + i);
    }
#pragma GCC unroll 5
    for (int a = 0; a < tile; a++)
#pragma GCC unroll 5
        for (int b = 0; b < tile; b++) {
            float total = sum_of_lanes(sum[a][b]);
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

#ifdef KERNELS_AVX512
static INLINED __m512i look_up(const void *table, int size, __m512i index)
{
    const __m512i_u *part = table;
    if (size == 16)
        return _mm512_permutexvar_epi32(index, part[0]);
    return _mm512_mask_blend_epi32(_mm512_test_epi32_mask(index, _mm512_set1_epi32(32)),
                                   _mm512_permutex2var_epi32(part[0], index, part[1]),
                                   _mm512_permutex2var_epi32(part[2], index, part[3]));
}

/* Where the tables fit in registers, a bisection finds 16 pieces at once. Returns how many values it mapped.
 */
static INLINED ptrdiff_t map_in_registers(const linear_pieces *restrict map, int size, const int *bins,
                                          ptrdiff_t n, float *restrict y, float *restrict log_slopes)
{
    ptrdiff_t i = 0;
    for (; i + FLOW_LANES <= n; i += FLOW_LANES) {
        const __m512i bin = _mm512_loadu_si512(bins + i);
        __m512i piece = _mm512_setzero_si512();
#pragma GCC unroll 6
        for (int step = size / 2; step > 0; step /= 2) {
            const __m512i next = _mm512_add_epi32(piece, _mm512_set1_epi32(step));
            piece = _mm512_mask_mov_epi32(
                piece, _mm512_cmpge_epi32_mask(bin, look_up(map->first_bin, size, next)), next);
        }
        flow_lanes *values = (flow_lanes *)(y + i);
        *values = (flow_lanes)look_up(map->slope, size, piece) * *values +
                  (flow_lanes)look_up(map->offset, size, piece);
        *(flow_lanes *)(log_slopes + i) += (flow_lanes)look_up(map->log_slope, size, piece);
    }
    return i;
}
#endif

/* What remains is scalar on purpose: gather instructions are slower. */
static void map_pieces(const linear_pieces *map, const int *bins, ptrdiff_t n, float *y, float *log_slopes)
{
    float found[CHUNK];
    ptrdiff_t at = 0;
#ifdef KERNELS_AVX512
    if (map->count <= 16)
        at = map_in_registers(map, 16, bins, n, y, log_slopes);
    else if (map->count <= 64)
        at = map_in_registers(map, 64, bins, n, y, log_slopes);
#endif
    for (; at < n; at += CHUNK) {
        const ptrdiff_t count = chunk_at(at, n);
#pragma GCC unroll 4
        for (ptrdiff_t i = 0; i < count; i++) {
            const ptrdiff_t piece = map->piece_of[bins[at + i]];
            found[i] = map->log_slope[piece];
            y[at + i] = map->slope[piece] * y[at + i] + map->offset[piece];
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
