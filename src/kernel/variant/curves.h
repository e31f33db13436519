/* Curves that take each value alone. stage/cones.c and stage/transducer.c state the last two. */

/* What is not finite stays so. */
static void TYPED(decode)(pixel_curve c, const void *in, ptrdiff_t n, void *out)
{
    const power_curve raised = TYPED(prepare_power)((excitation){c.gamma, c.offset}, n);
    const REAL *value = in, by_slope = (REAL)(1 / c.slope), by_white = (REAL)pow(1 + c.offset, -c.gamma);
    REAL curved[CHUNK], *light = out;
    for (ptrdiff_t start = 0; start < n; start += CHUNK) {
        const ptrdiff_t count = chunk_at(start, n);
        TYPED(raise)(&raised, value + start, count, curved);
#pragma omp simd
        for (ptrdiff_t i = 0; i < count; i++) {
            const REAL v = value[start + i];
            const int is_curved = (int)(fabs(v) > (REAL)c.knee) & (int)(fabs(v) < (REAL)INFINITY);
            light[start + i] = is_curved ? copysign(by_white * curved[i], v) : v * by_slope;
        }
    }
}

static void TYPED(cones)(cone_curve c, const void *in, ptrdiff_t n, void *out, void *slopes)
{
    const REAL *luminance = in, dark = (REAL)c.dark, weber = (REAL)c.weber, by_weber = (REAL)(1 / c.weber);
    const REAL slope_at_black = (REAL)(1 / sqrt(c.dark * (c.dark + c.weber)));
    REAL response[CHUNK], *slope = slopes;
    if (slope) {
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++) {
            const REAL light = TYPED(larger)(0, luminance[i]) + dark;
            slope[i] = 1 / sqrt(light * (light + weber));
        }
    }
    for (ptrdiff_t start = 0; out && start < n; start += CHUNK) {
        const ptrdiff_t count = chunk_at(start, n);
#pragma omp simd
        for (ptrdiff_t i = 0; i < count; i++) {
            const REAL ratio = (TYPED(larger)(0, luminance[start + i]) + dark) * by_weber;
            response[i] = 1 + 2 * (ratio + sqrt(ratio * (1 + ratio)));
        }
        TYPED(logarithm)(response, count, response);
#pragma omp simd
        for (ptrdiff_t i = 0; i < count; i++)
            ((REAL *)out)[start + i] = response[i] + slope_at_black * TYPED(smaller)(0, luminance[start + i]);
    }
}

static void TYPED(transduce)(transducer_curve c, const void *in, ptrdiff_t n, void *out, void *slope)
{
    const REAL scale = (REAL)c.scale, dip = (REAL)c.dip, knee = (REAL)c.knee;
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        const REAL a = scale * ((const REAL *)in)[i], inverse = 1 / (knee + fabs(a)), faint = knee * inverse;
        if (slope)
            ((REAL *)slope)[i] = scale * (1 - (1 - dip) * faint * faint);
        if (out)
            ((REAL *)out)[i] = a * ((dip * knee + fabs(a)) * inverse);
    }
}
