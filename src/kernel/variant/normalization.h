/* Divisive normalization (Martinez-Garcia's Eq. 6), on either side of its pool. */

static power_curve TYPED(prepare_excitation)(excitation p, ptrdiff_t uses)
{
    const REAL zero = 0;
    REAL offset = 0;
    power_curve curve = TYPED(prepare_power)(p, uses);
    if (p.knee > 0)
        TYPED(raise)(&curve, &zero, 1, &offset);
    curve.offset = (double)offset;
    return curve;
}

static excitations TYPED(prepare_excitations)(excitation p, excitation q, ptrdiff_t uses)
{
    return (excitations){TYPED(prepare_excitation)(p, uses), TYPED(prepare_excitation)(q, uses)};
}

/* The slope of p, given its value. With no knee the slope at zero is infinite for gamma below 1, and is taken
 * as 0. */
static INLINED REAL TYPED(excitation_slope)(excitation p, REAL offset, REAL y, REAL value)
{
    const REAL u = fabs(y) + (REAL)p.knee, slope = (REAL)p.gamma * (value + offset) / u;
    return u > 0 ? slope : 0;
}

static void TYPED(excite)(const excitations *e, const void *in, ptrdiff_t n, void *pooled_out,
                          void *numerator_out, void *pooled_slopes, void *numerator_slopes)
{
    const excitation p = {e->p.gamma, e->p.knee}, q = {e->q.gamma, e->q.knee};
    const int is_linear = p.gamma == 1, has_own_power = !is_linear && p.gamma != q.gamma;
    const REAL q_offset = (REAL)e->q.offset, p_offset = (REAL)e->p.offset;
    const REAL *y = in;
    REAL *pooled = pooled_out, *numerator = numerator_out, own[CHUNK];
    REAL *pooled_slope = pooled_slopes, *numerator_slope = numerator_slopes;
    TYPED(raise)(&e->q, y, n, pooled);
    for (ptrdiff_t start = 0; start < n; start += CHUNK) {
        const ptrdiff_t end = start + chunk_at(start, n);
        const REAL *size = has_own_power ? own : pooled + start;
        if (has_own_power)
            TYPED(raise)(&e->p, y + start, end - start, own);
        if (pooled_slope) {
#pragma omp simd
            for (ptrdiff_t i = start; i < end; i++) {
                const REAL slope = TYPED(excitation_slope)(q, q_offset, y[i], pooled[i]);
                pooled_slope[i] = y[i] == 0 ? 0 : copysign(slope, y[i]);
                numerator_slope[i] =
                    is_linear ? 1 : TYPED(excitation_slope)(p, p_offset, y[i], size[i - start]);
            }
        }
        if (!is_linear) {
#pragma omp simd
            for (ptrdiff_t i = start; i < end; i++)
                numerator[i] = y[i] == 0 ? 0 : copysign(size[i - start], y[i]);
        }
    }
    if (is_linear && numerator != y)
        memcpy(numerator, y, n * sizeof *y);
}

static void TYPED(divide)(const void *pooled_in, double b, double gain, ptrdiff_t n, void *values,
                          void *slope, void *ratio)
{
    const REAL *pooled = pooled_in;
    REAL *x = values;
    if (!slope) {
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++)
            x[i] = (REAL)gain * x[i] / ((REAL)b + pooled[i]);
        return;
    }
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        const REAL denominator = (REAL)b + pooled[i], inverse = 1 / denominator;
        const REAL response = (REAL)gain * x[i] / denominator;
        x[i] = response;
        ((REAL *)slope)[i] *= (REAL)gain * inverse;
        ((REAL *)ratio)[i] = response * inverse;
    }
}

/* One division serves both the root of the quadratic and its reciprocal. */
static double TYPED(denominator_step)(double doubt, double momentum, double b, const void *pooled_in,
                                      ptrdiff_t n, void *denominator, void *velocities)
{
    const REAL half_damping = (REAL)(2 * doubt * doubt / b), least = (REAL)(b / (1 + 4 * doubt * doubt));
    const REAL *pooled = pooled_in;
    REAL *d = denominator, *velocity = velocities, change = 0;
#pragma omp simd reduction(+ : change)
    for (ptrdiff_t i = 0; i < n; i++) {
        const REAL twice = 2 * ((REAL)b + pooled[i]), divisor = 1 + sqrt(1 + half_damping * twice);
        const REAL reciprocal = 1 / (twice * divisor);
        const REAL next = TYPED(larger)(least, twice * twice * reciprocal + (REAL)momentum * velocity[i]);
        velocity[i] = next - d[i];
        d[i] = next;
        const REAL relative = velocity[i] * divisor * divisor * reciprocal;
        change += relative * relative;
    }
    return (double)change;
}
