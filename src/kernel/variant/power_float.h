/* Powers in single precision, with one exponent for many values.
 *
 * With 1 + abs(y) / knee = 2^e (1 + t) and t below 1, the power is knee^gamma 2^(gamma e) (1 + t)^gamma. The
 * last factor is a short polynomial, and the rest is the product of two entries of tables that fit in
 * registers, one for each octal digit of e. That is half the work of a logarithm and an exponential, which
 * serve everywhere else. */

/* ((1 + t)^gamma - 1) / t, through Chebyshev's nodes by Newton's divided differences. */
static void fit_power(double gamma, float terms[POWER_TERMS])
{
    double node[POWER_TERMS], c[POWER_TERMS];
    for (int i = 0; i < POWER_TERMS; i++) {
        node[i] = (1 - cos(M_PI * (i + 0.5) / POWER_TERMS)) / 2;
        c[i] = expm1(gamma * log1p(node[i])) / node[i];
    }
    for (int order = 1; order < POWER_TERMS; order++)
        for (int i = POWER_TERMS - 1; i >= order; i--)
            c[i] = (c[i] - c[i - 1]) / (node[i] - node[i - order]);
    for (int k = POWER_TERMS - 2; k >= 0; k--)
        for (int i = k; i < POWER_TERMS - 1; i++)
            c[i] -= node[k] * c[i + 1];
    for (int i = 0; i < POWER_TERMS; i++)
        terms[i] = (float)c[i];
}

static power_curve prepare_power_float(excitation p, ptrdiff_t uses)
{
    power_curve curve = {.gamma = p.gamma, .knee = p.knee};
    double low = 1, high = pow(p.knee, p.gamma);
    curve.is_tabulated = uses > 500 && VECTOR_BYTES > 16 && p.gamma <= 3 && p.knee > 1e-20 && high > 1e-30;
    if (!curve.is_tabulated)
        return curve;
    const double low_step = exp2(p.gamma), high_step = exp2(8 * p.gamma);
    for (int digit = 0; digit < 8; digit++) {
        curve.singles.octave[0][digit] = curve.singles.octave[0][8 + digit] = (float)low;
        curve.singles.octave[1][digit] = curve.singles.octave[1][8 + digit] = (float)high;
        low *= low_step;
        high *= high_step;
    }
    fit_power(p.gamma, curve.singles.terms);
    return curve;
}

static INLINED floats look_up_floats(const float *table, float_bits index)
{
#if defined(KERNELS_AVX512)
    return _mm512_permutexvar_ps((__m512i)index, _mm512_loadu_ps(table));
#elif defined(KERNELS_AVX2)
    return _mm256_permutevar8x32_ps(_mm256_loadu_ps(table), (__m256i)index);
#else
    return (floats){table[index[0] & 7], table[index[1] & 7], table[index[2] & 7], table[index[3] & 7]};
#endif
}

/* Doubling makes the exponent's bits 128 + e. `seen` gathers them. */
static INLINED void raise_run(const power_curve *p, float by_knee, const float *in, float_bits *seen,
                              float *out)
{
    const int32_t fraction = 0x7fffff, one = 0x3f800000;
    floats t[ABREAST], scale[ABREAST], sum[ABREAST];
    EACH_VECTOR
    {
        const floats size = (floats)((float_bits)((const floats *)in)[j] & INT32_MAX);
        const float_bits bits = (float_bits)(size * by_knee + 2);
        *seen |= bits;
        scale[j] = look_up_floats(p->singles.octave[0], bits >> 23) *
                   look_up_floats(p->singles.octave[1], bits >> 26);
        t[j] = (floats)((bits & fraction) | one) - 1;
        sum[j] = p->singles.terms[POWER_TERMS - 1] * t[j] + p->singles.terms[POWER_TERMS - 2];
    }
#pragma GCC unroll 4
    for (int k = POWER_TERMS - 3; k >= 0; k--)
        EACH_VECTOR sum[j] = sum[j] * t[j] + p->singles.terms[k];
    EACH_VECTOR((floats *)out)[j] = scale[j] * (sum[j] * t[j] + 1) - (float)p->offset;
}

/* Returns whether every e had two digits, which it has not for what is not finite. */
static int raise_by_tables(const power_curve *p, const float *in, ptrdiff_t n, float *out)
{
    const float by_knee = (float)(2 / p->knee);
    const int32_t third_digit = 64 << 23;
    float_bits seen = {0};
    power_curve own; /* which no store can alias, so that the tables stay in registers */
    own.offset = p->offset;
    own.singles = p->singles;
    ptrdiff_t i = 0;
    for (; i + FLOAT_RUN <= n; i += FLOAT_RUN)
        raise_run(&own, by_knee, in + i, &seen, out + i);
    if (i < n) {
        float padded[FLOAT_RUN] = {0};
        memcpy(padded, in + i, (n - i) * sizeof *in);
        raise_run(&own, by_knee, padded, &seen, padded);
        memcpy(out + i, padded, (n - i) * sizeof *out);
    }
    int32_t all = 0;
    for (int lane = 0; lane < VECTOR_BYTES / 4; lane++)
        all |= seen[lane];
    return !(all & third_digit);
}

/* `out` is not `in`. */
static void raise_float(const power_curve *p, const float *in, ptrdiff_t n, float *out)
{
    if (p->is_tabulated && raise_by_tables(p, in, n, out))
        return;
    evaluate((float_function){LOGARITHM_OF_SIZE, (float)p->knee, (float)p->gamma}, in, n, out);
    evaluate((float_function){EXPONENTIAL, (float)p->offset, 1}, out, n, out);
}

#undef EACH_VECTOR
