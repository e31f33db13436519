/* The steps of the inverse of local contrast. */

static double contrast_step(contrast_weights w, contrast_means m, const double *z, double keep, double step,
                            ptrdiff_t n, double *velocity, double *x)
{
    const double by_alpha2 = 1 / w.alpha2, *kept = m.a, *subtracted = m.b, *dividing = m.c;
    double worst = 0;
#pragma omp simd reduction(max : worst)
    for (ptrdiff_t i = 0; i < n; i++) {
        /* A zero denominator solves this form for any response; the floor keeps the iteration away from it.
         */
        const double denominator = larger_double(w.b / 2, w.b + dividing[i]);
        const double f = subtracted[i] + (z[i] - w.alpha1 * kept[i]) * denominator * by_alpha2 - x[i];
        velocity[i] = keep * velocity[i] + step * f;
        x[i] += velocity[i];
        worst = larger_double(worst, fabs(f));
    }
    return worst;
}
