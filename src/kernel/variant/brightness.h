/* The brightness curve (Martinez-Garcia's Eq. 33) and its inverse, both in t = log u, where log c = gamma(t)
 * t. */

/* The least u that is taken a logarithm of. It matters only when the knee is 0. */
static const double TINY_LIGHT = 1e-300;

/* gamma(t), and the derivative of gamma(t) t. */
static void exponent_at(brightness_curve c, const double *t, ptrdiff_t n, double *gamma, double *rate)
{
    const double log_mu = log(c.mu), span = c.gamma_low - c.gamma_high, overflow = 700;
    for (ptrdiff_t i = 0; i < n; i++)
        gamma[i] = larger(-overflow, smaller(overflow, c.m * (t[i] - log_mu)));
    exponential(gamma, n, gamma);
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        const double low_share = 1 / (1 + gamma[i]);
        gamma[i] = c.gamma_high + span * low_share;
        rate[i] = gamma[i] - span * c.m * low_share * (1 - low_share) * t[i];
    }
}

static void curve_at(brightness_curve c, const double *u, ptrdiff_t n, double *value, double *rate)
{
    double t[CHUNK];
    logarithm(u, n, t);
    exponent_at(c, t, n, value, rate);
    for (ptrdiff_t i = 0; i < n; i++)
        value[i] *= t[i];
    exponential(value, n, value);
}

static double curve_at_knee(brightness_curve c)
{
    double value = 0, rate;
    if (c.knee > 0)
        curve_at(c, &c.knee, 1, &value, &rate);
    return value;
}

static void brightness(brightness_curve c, const double *y, ptrdiff_t n, double *x, double *slope)
{
    const double offset = curve_at_knee(c);
    double u[CHUNK], value[CHUNK], rate[CHUNK];
    for (ptrdiff_t start = 0; start < n; start += CHUNK) {
        const ptrdiff_t count = chunk_at(start, n);
        for (ptrdiff_t i = 0; i < count; i++)
            u[i] = larger(TINY_LIGHT, fabs(y[start + i]) + c.knee);
        curve_at(c, u, count, value, rate);
        if (slope)
            for (ptrdiff_t i = 0; i < count; i++)
                slope[start + i] = u[i] > TINY_LIGHT ? value[i] * rate[i] / u[i] : 0;
        if (x) {
#pragma omp simd
            for (ptrdiff_t i = 0; i < count; i++)
                x[start + i] = y[start + i] == 0 ? 0 : copysign(1, y[start + i]) * (value[i] - offset);
        }
    }
}

/* Solves gamma(t) t = target. gamma lies between its two limits, which brackets t; a Newton step that leaves
 * the bracket is replaced by its midpoint. */
static int solve_exponent(brightness_curve c, const double *target, double tolerance, int max_steps,
                          ptrdiff_t n, double *t, double *residual)
{
    double low[CHUNK], high[CHUNK], gamma[CHUNK], rate[CHUNK];
    const double slack = 1e-9, by_low = 1 / c.gamma_low, by_high = 1 / c.gamma_high;
    for (ptrdiff_t i = 0; i < n; i++) {
        low[i] = smaller(target[i] * by_low, target[i] * by_high) - slack;
        high[i] = larger(target[i] * by_low, target[i] * by_high) + slack;
        t[i] = (low[i] + high[i]) / 2;
    }
    for (int step = 0;; step++) {
        double worst = 0;
        exponent_at(c, t, n, gamma, rate);
#pragma omp simd reduction(max : worst)
        for (ptrdiff_t i = 0; i < n; i++)
            worst = larger(worst, fabs(gamma[i] * t[i] - target[i]) / (1 + fabs(target[i])));
        if (worst <= tolerance || step >= max_steps) {
            *residual = larger(*residual, worst);
            return step;
        }
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++) {
            const double miss = gamma[i] * t[i] - target[i], next = t[i] - miss / rate[i];
            low[i] = miss < 0 ? t[i] : low[i];
            high[i] = miss > 0 ? t[i] : high[i];
            t[i] = ((next >= low[i]) & (next <= high[i])) ? next : (low[i] + high[i]) / 2;
        }
    }
}

static int unbrighten(brightness_curve c, const double *x, double tolerance, int max_steps, ptrdiff_t n,
                      double *y, double *residual)
{
    const double offset = curve_at_knee(c), least = 1e-100;
    double target[CHUNK], u[CHUNK];
    int most = 0;
    *residual = 0;
    for (ptrdiff_t start = 0; start < n; start += CHUNK) {
        const ptrdiff_t count = chunk_at(start, n);
        for (ptrdiff_t i = 0; i < count; i++)
            target[i] = larger(least, fabs(x[start + i]) + offset);
        logarithm(target, count, target);
        const int steps = solve_exponent(c, target, tolerance, max_steps, count, u, residual);
        most = steps > most ? steps : most;
        exponential(u, count, u);
#pragma omp simd
        for (ptrdiff_t i = 0; i < count; i++)
            y[start + i] = x[start + i] == 0 ? 0 : copysign(u[i] - c.knee, x[start + i]);
    }
    return most;
}
