/* The inverse of the brightness curve, in the terms of brightness.h. */

/* Solves gamma(t) t = target. gamma lies between its two limits, which brackets t; a Newton step that leaves
 * the bracket is replaced by its midpoint. */
static int solve_exponent(brightness_curve c, const double *target, double tolerance, int max_steps,
                          ptrdiff_t n, double *t, double *residual)
{
    double low[CHUNK], high[CHUNK], gamma[CHUNK], rate[CHUNK];
    const double slack = 1e-9, by_low = 1 / c.gamma_low, by_high = 1 / c.gamma_high;
    for (ptrdiff_t i = 0; i < n; i++) {
        low[i] = smaller_double(target[i] * by_low, target[i] * by_high) - slack;
        high[i] = larger_double(target[i] * by_low, target[i] * by_high) + slack;
        t[i] = (low[i] + high[i]) / 2;
    }
    for (int step = 0;; step++) {
        double worst = 0;
        exponent_at_double(c, t, n, gamma, rate);
#pragma omp simd reduction(max : worst)
        for (ptrdiff_t i = 0; i < n; i++)
            worst = larger_double(worst, fabs(gamma[i] * t[i] - target[i]) / (1 + fabs(target[i])));
        if (worst <= tolerance || step >= max_steps) {
            *residual = larger_double(*residual, worst);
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
    const double offset = curve_at_knee_double(c), least = 1e-100;
    double target[CHUNK], u[CHUNK];
    int most = 0;
    *residual = 0;
    for (ptrdiff_t start = 0; start < n; start += CHUNK) {
        const ptrdiff_t count = chunk_at(start, n);
        for (ptrdiff_t i = 0; i < count; i++)
            target[i] = larger_double(least, fabs(x[start + i]) + offset);
        logarithm_double(target, count, target);
        const int steps = solve_exponent(c, target, tolerance, max_steps, count, u, residual);
        most = steps > most ? steps : most;
        exponential_double(u, count, u);
#pragma omp simd
        for (ptrdiff_t i = 0; i < count; i++)
            y[start + i] = x[start + i] == 0 ? 0 : copysign(u[i] - c.knee, x[start + i]);
    }
    return most;
}
