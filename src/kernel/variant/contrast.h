/* Local contrast (Martinez-Garcia's Eq. 35), given its local means. */

static void contrast(contrast_weights w, contrast_means m, const double *x, ptrdiff_t n, double *z)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++)
        z[i] = w.alpha1 * m.a[i] + w.alpha2 * (x[i] - m.b[i]) / (w.b + m.c[i]);
}

static double contrast_step(contrast_weights w, contrast_means m, const double *z, double keep, double step,
                            ptrdiff_t n, double *velocity, double *x)
{
    const double by_alpha2 = 1 / w.alpha2;
    double worst = 0;
#pragma omp simd reduction(max : worst)
    for (ptrdiff_t i = 0; i < n; i++) {
        /* A zero denominator solves this form for any response; the floor keeps the iteration away from it.
         */
        const double denominator = larger(w.b / 2, w.b + m.c[i]);
        const double f = m.b[i] + (z[i] - w.alpha1 * m.a[i]) * denominator * by_alpha2 - x[i];
        velocity[i] = keep * velocity[i] + step * f;
        x[i] += velocity[i];
        worst = larger(worst, fabs(f));
    }
    return worst;
}
