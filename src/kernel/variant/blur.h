/* Gaussian blurs of padded rows, and the passes between planes and between scales that go with them. */

#define AT(row, i) (*(const VECTOR *)((row) + (i)))

/* For a radius that is known when compiling. Mirrored taps share a multiplication. */
static INLINED void TYPED(narrow_down)(void *const *rows, size_t offset, const REAL *taps, const int radius,
                                       ptrdiff_t n, void *const *out)
{
    const REAL *in[2 * NARROW + BLUR_ROWS];
    REAL weight[NARROW + 1], *to[BLUR_ROWS];
    memcpy(weight, taps + BLUR_ROWS - 1 + radius, (radius + 1) * sizeof *weight);
    memcpy((void *)to, (const void *)out, sizeof to);
    for (int k = 0; k < 2 * radius + BLUR_ROWS; k++)
        in[k] = (const REAL *)((const char *)rows[k] + offset);
    for (ptrdiff_t i = 0; i < n; i += LANES) {
        VECTOR sum[BLUR_ROWS];
        for (int r = 0; r < BLUR_ROWS; r++)
            sum[r] = weight[radius] * (AT(in[r], i) + AT(in[r + 2 * radius], i));
#pragma GCC unroll 8
        for (int k = radius - 1; k > 0; k--)
            for (int r = 0; r < BLUR_ROWS; r++)
                sum[r] += weight[k] * (AT(in[r + radius - k], i) + AT(in[r + radius + k], i));
        for (int r = 0; r < BLUR_ROWS; r++)
            sum[r] += weight[0] * AT(in[r + radius], i);
        for (int r = 0; r < BLUR_ROWS; r++)
            *(VECTOR *)(to[r] + i) = sum[r];
    }
}

static INLINED void TYPED(narrow_along)(const REAL *restrict x, const REAL *taps, const int radius,
                                        double gain, ptrdiff_t n, REAL *restrict out)
{
    REAL weight[NARROW + 1];
    for (int k = 0; k <= radius; k++)
        weight[k] = (REAL)gain * taps[k];
#pragma GCC unroll 2
    for (ptrdiff_t i = 0; i < n; i += LANES) {
        VECTOR sum[2] = {weight[0] * AT(x, i),
                         weight[1] * (TYPED(shifted)(x + i, -1) + TYPED(shifted)(x + i, 1))};
#pragma GCC unroll 8
        for (int k = 2; k <= radius; k++)
            sum[k % 2] += weight[k] * (TYPED(shifted)(x + i, -k) + TYPED(shifted)(x + i, k));
        *(VECTOR *)(out + i) = sum[0] + sum[1];
    }
}

/* Each input vector is loaded once for all BLUR_ROWS outputs, which keeps the loop off the second-level
 * cache. */
static void TYPED(blur_down)(void *const *rows, size_t offset, const void *taps, int radius, ptrdiff_t n,
                             void *const *out)
{
    const REAL *weight = (const REAL *)taps + BLUR_ROWS - 1;
    RETURN_IF_NARROW(radius, TYPED(narrow_down)(rows, offset, taps, fixed, n, out))
    for (ptrdiff_t i = 0; i < n; i += 2 * LANES) {
        VECTOR left[BLUR_ROWS] = {{0}}, right[BLUR_ROWS] = {{0}};
        for (int k = 0; k < 2 * radius + BLUR_ROWS; k++) {
            const VECTOR *in = (const VECTOR *)((const REAL *)((const char *)rows[k] + offset) + i);
            for (int r = 0; r < BLUR_ROWS; r++) {
                left[r] += weight[k - r] * in[0];
                right[r] += weight[k - r] * in[1];
            }
        }
        for (int r = 0; r < BLUR_ROWS; r++) {
            VECTOR *to = (VECTOR *)((REAL *)out[r] + i);
            to[0] = left[r];
            to[1] = right[r];
        }
    }
}

static void TYPED(blur_along)(void *line, const void *taps, int radius, int mirrored, double gain,
                              ptrdiff_t n, void *out)
{
    enum { UNROLL = 4 };
    const REAL *weight = (const REAL *)taps + BLUR_ROWS - 1 + radius;
    REAL *x = line;
    /* A margin that is wider than the line goes on from what has been filled already. */
    for (ptrdiff_t k = 0; k < radius; k++) {
        const REAL from_start = x[k], from_end = x[n - 1 - k];
        x[n + k] = mirrored ? from_end : from_start;
        x[-1 - k] = mirrored ? from_start : from_end;
    }
    RETURN_IF_NARROW(radius, TYPED(narrow_along)(x, weight, fixed, gain, n, out))
    for (ptrdiff_t i = 0; i < n; i += UNROLL * LANES) {
        VECTOR sum[UNROLL] = {{0}};
        for (int k = radius; k > 0; k--)
            for (int u = 0; u < UNROLL; u++)
                sum[u] += weight[k] * (((const VECTOR *)(x + i - k))[u] + ((const VECTOR *)(x + i + k))[u]);
        for (int u = 0; u < UNROLL; u++)
            ((VECTOR *)((REAL *)out + i))[u] =
                (REAL)gain * (sum[u] + weight[0] * ((const VECTOR *)(x + i))[u]);
    }
}

/* The usual count of orientations, each of which is loaded once. */
static void TYPED(mix_four)(const REAL *restrict in, const REAL *restrict weights, ptrdiff_t stride,
                            ptrdiff_t n, REAL *restrict out)
{
    const REAL own = weights[0], beside = weights[1], across = weights[2];
    for (ptrdiff_t i = 0; i < n; i += LANES) {
        const VECTOR a = AT(in, i), b = AT(in + stride, i), c = AT(in + 2 * stride, i),
                     d = AT(in + 3 * stride, i);
        const VECTOR of_odd = beside * (b + d), of_even = beside * (a + c);
        *(VECTOR *)(out + i) = of_odd + own * a + across * c;
        *(VECTOR *)(out + stride + i) = of_even + own * b + across * d;
        *(VECTOR *)(out + 2 * stride + i) = of_odd + own * c + across * a;
        *(VECTOR *)(out + 3 * stride + i) = of_even + own * d + across * b;
    }
}

static void TYPED(mix)(const void *in, const void *weights, int planes, ptrdiff_t stride, ptrdiff_t n,
                       void *out)
{
    enum { UNROLL = 4 };
    if (planes == 4) {
        TYPED(mix_four)(in, weights, stride, n, out);
        return;
    }
    for (ptrdiff_t i = 0; i < n; i += UNROLL * LANES)
        for (ptrdiff_t k = 0; k < planes; k++) {
            const REAL *weight = (const REAL *)weights + k * planes;
            VECTOR sum[UNROLL] = {{0}};
            for (ptrdiff_t l = 0; l < planes; l++)
                for (int u = 0; u < UNROLL; u++)
                    sum[u] += weight[l] * ((const VECTOR *)((const REAL *)in + l * stride + i))[u];
            for (int u = 0; u < UNROLL; u++)
                ((VECTOR *)((REAL *)out + k * stride + i))[u] = sum[u];
        }
}

/* The sums of neighbouring lanes, of a and then of b. */
static INLINED VECTOR TYPED(pair_sums)(VECTOR a, VECTOR b)
{
    const int half = SMALL / 2, middle = LANES / 2;
    const TYPED(indices) lane = TYPED(lane_numbers)();
    const TYPED(indices) evens =
        (lane & -SMALL) + (lane & (half - 1)) * 2 + (((lane & half) != 0) & (int)LANES);
    const TYPED(indices) order =
        (lane & (middle - 1) & -half) * 2 + (lane & (half - 1)) + ((lane >= middle) & half);
    const VECTOR sums = TYPED(shuffle)(a, b, evens) + TYPED(shuffle)(a, b, evens + 1);
    return TYPED(shuffle)(sums, sums, order);
}

/* Of 2m - 1 fine cells over m coarse ones, cell 2j lies in cell j, and cell 2j + 1 gives the share (j + 1)/m
 * to cell j + 1 and the rest to cell j. This gives what some pairs, from the first of cell j > 0 on, bring to
 * their cells. */
static INLINED VECTOR TYPED(shared_pairs)(const REAL *f, ptrdiff_t j, REAL slope)
{
    const TYPED(indices) lane = TYPED(lane_numbers)();
    const VECTOR cell = __builtin_convertvector(lane / 2, VECTOR) + (REAL)j;
    const VECTOR is_second = __builtin_convertvector(lane & 1, VECTOR);
    return AT(f, 2 * j) * (1 - slope * is_second * (cell + 1)) +
           AT(f, 2 * j - 1) * (slope * (1 - is_second) * cell);
}

static void TYPED(shrink_add)(const void *fine, double weight, ptrdiff_t n, void *coarse)
{
    const REAL *restrict f = fine;
    REAL *restrict c = coarse;
    const ptrdiff_t m = (n + 1) / 2;
    const REAL w = (REAL)weight, slope = 1 / (REAL)m;
    ptrdiff_t j = 0;
    if (n % 2 == 0) {
        for (; j + LANES <= m; j += LANES)
            *(VECTOR *)(c + j) += w * TYPED(pair_sums)(AT(f, 2 * j), AT(f, 2 * j + LANES));
        for (; j < m; j++)
            c[j] += w * (f[2 * j] + f[2 * j + 1]);
        return;
    }
    c[0] += w * (f[0] + (m > 1 ? (1 - slope) * f[1] : 0));
    for (j = 1; j + LANES < m; j += LANES)
        *(VECTOR *)(c + j) += w * TYPED(pair_sums)(TYPED(shared_pairs)(f, j, slope),
                                                   TYPED(shared_pairs)(f, j + LANES / 2, slope));
    for (; j < m; j++)
        c[j] += w * (slope * (REAL)j * f[2 * j - 1] + f[2 * j] +
                     (j + 1 < m ? (1 - slope * (REAL)(j + 1)) * f[2 * j + 1] : 0));
}

static void TYPED(spread_add)(const void *coarse, double weight, ptrdiff_t n, void *fine)
{
    const REAL *restrict c = coarse;
    REAL *restrict f = fine;
    const ptrdiff_t m = (n + 1) / 2;
    const REAL w = (REAL)weight, slope = 1 / (REAL)m;
    const TYPED(indices) lane = TYPED(lane_numbers)(), halves = lane / 2,
                         in_turn = halves + (lane & 1) * (int)LANES;
    ptrdiff_t j = 0;
    if (n % 2 == 0) {
        for (; j + LANES <= m; j += LANES) {
            const VECTOR a = AT(c, j);
            *(VECTOR *)(f + 2 * j) += w * TYPED(shuffle)(a, a, halves);
            *(VECTOR *)(f + 2 * j + LANES) += w * TYPED(shuffle)(a, a, halves + (int)(LANES / 2));
        }
        for (; j < m; j++) {
            f[2 * j] += w * c[j];
            f[2 * j + 1] += w * c[j];
        }
        return;
    }
    for (; j + LANES < m; j += LANES) {
        const VECTOR a = AT(c, j), share = slope * (__builtin_convertvector(lane, VECTOR) + (REAL)(j + 1));
        const VECTOR between = a + share * (AT(c, j + 1) - a);
        *(VECTOR *)(f + 2 * j) += w * TYPED(shuffle)(a, between, in_turn);
        *(VECTOR *)(f + 2 * j + LANES) += w * TYPED(shuffle)(a, between, in_turn + (int)(LANES / 2));
    }
    for (; j < m - 1; j++) {
        f[2 * j] += w * c[j];
        f[2 * j + 1] += w * (c[j] + slope * (REAL)(j + 1) * (c[j + 1] - c[j]));
    }
    f[n - 1] += w * c[m - 1];
}

#undef AT
