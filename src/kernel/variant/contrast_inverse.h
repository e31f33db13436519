/* The steps of the inverse of local contrast. */

static void contrast_step(contrast_weights w, contrast_means m, const double *z, double keep, double step,
                          ptrdiff_t n, double *velocity, double *x)
{
    const double by_alpha2 = 1 / w.alpha2, *kept = m.a, *subtracted = m.b, *dividing = m.c;
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        /* A zero denominator solves this form for any response; the floor keeps the iteration away from it.
         */
        const double denominator = larger_double(w.b / 2, w.b + dividing[i]);
        const double f = subtracted[i] + (z[i] - w.alpha1 * kept[i]) * denominator * by_alpha2 - x[i];
        velocity[i] = keep * velocity[i] + step * f;
        x[i] += velocity[i];
    }
}

static double contrast_rebase(contrast_weights w, contrast_means m, const double *z, const double *x0,
                              ptrdiff_t n, contrast_vectors v)
{
    const double by_alpha2 = 1 / w.alpha2, *kept = m.a, *subtracted = m.b, *dividing = m.c;
    double worst = 0;
#pragma omp simd reduction(max : worst)
    for (ptrdiff_t i = 0; i < n; i++) {
        const double wanted = z[i] - w.alpha1 * kept[i], denominator = w.b + dividing[i];
        const double miss = fabs(wanted - w.alpha2 * (x0[i] - subtracted[i]) / denominator);
        v.miss[i] = (float)(subtracted[i] + wanted * by_alpha2 * denominator - x0[i]);
        v.contrast[i] = (float)(wanted * by_alpha2);
        v.denominator[i] = (float)denominator;
        v.change[i] = 0;
        worst = larger_double(worst, miss < INFINITY ? miss : INFINITY);
    }
    return worst;
}

static double contrast_refine(contrast_weights w, contrast_means m, float keep, float step, ptrdiff_t n,
                              contrast_vectors v)
{
    const float ratio = (float)(w.alpha1 / w.alpha2), least = (float)(w.b / 2);
    const float *kept = m.a, *subtracted = m.b, *dividing = m.c;
    float worst = 0;
#pragma omp simd reduction(max : worst)
    for (ptrdiff_t i = 0; i < n; i++) {
        const float growth = larger_float(least - v.denominator[i], dividing[i]);
        const float f = v.miss[i] + subtracted[i] - v.change[i] + v.contrast[i] * growth -
                        ratio * kept[i] * (v.denominator[i] + growth);
        v.velocity[i] = keep * v.velocity[i] + step * f;
        v.change[i] += v.velocity[i];
        worst = larger_float(worst, fabs(f));
    }
    return (double)worst;
}
