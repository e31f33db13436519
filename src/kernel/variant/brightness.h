/* The brightness curve (Martinez-Garcia's Eq. 33), in t = log u, where log c = gamma(t) t. */

/* gamma(t), and the derivative of gamma(t) t. */
static void TYPED(exponent_at)(brightness_curve c, const REAL *t, ptrdiff_t n, REAL *gamma, REAL *rate)
{
    const REAL log_mu = (REAL)log(c.mu), span = (REAL)(c.gamma_low - c.gamma_high), m = (REAL)c.m;
    const REAL overflow = TYPED(LARGEST_LOGARITHM);
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++)
        gamma[i] = TYPED(larger)(-overflow, TYPED(smaller)(overflow, m * (t[i] - log_mu)));
    TYPED(exponential)(gamma, n, gamma);
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        const REAL low_share = 1 / (1 + gamma[i]);
        gamma[i] = (REAL)c.gamma_high + span * low_share;
        rate[i] = gamma[i] - span * m * low_share * (1 - low_share) * t[i];
    }
}

static void TYPED(curve_at)(brightness_curve c, const REAL *u, ptrdiff_t n, REAL *value, REAL *rate)
{
    REAL t[CHUNK];
    TYPED(logarithm)(u, n, t);
    TYPED(exponent_at)(c, t, n, value, rate);
    for (ptrdiff_t i = 0; i < n; i++)
        value[i] *= t[i];
    TYPED(exponential)(value, n, value);
}

static REAL TYPED(curve_at_knee)(brightness_curve c)
{
    const REAL knee = (REAL)c.knee;
    REAL value = 0, rate;
    if (knee > 0)
        TYPED(curve_at)(c, &knee, 1, &value, &rate);
    return value;
}

static void TYPED(brightness)(brightness_curve c, const void *in, ptrdiff_t n, void *out, void *slopes)
{
    const REAL offset = TYPED(curve_at_knee)(c), tiny = TYPED(TINY), *y = in;
    REAL u[CHUNK], value[CHUNK], rate[CHUNK], *x = out, *slope = slopes;
    for (ptrdiff_t start = 0; start < n; start += CHUNK) {
        const ptrdiff_t count = chunk_at(start, n);
#pragma omp simd
        for (ptrdiff_t i = 0; i < count; i++)
            u[i] = TYPED(larger)(tiny, fabs(y[start + i]) + (REAL)c.knee);
        TYPED(curve_at)(c, u, count, value, rate);
        if (slope) {
#pragma omp simd
            for (ptrdiff_t i = 0; i < count; i++)
                slope[start + i] = u[i] > tiny ? value[i] * rate[i] / u[i] : 0;
        }
        if (x) {
#pragma omp simd
            for (ptrdiff_t i = 0; i < count; i++)
                x[start + i] = y[start + i] == 0 ? 0 : copysign((REAL)1, y[start + i]) * (value[i] - offset);
        }
    }
}
