/* The sums of a distance over one band. Short runs are summed in the arrays' precision, and those in double.
 */

static change_sums TYPED(compare)(const void *test, const void *reference, ptrdiff_t n)
{
    enum { RUN = 2048 };
    const REAL *x = test, *r = reference;
    change_sums sums = {0};
    for (ptrdiff_t start = 0; start < n; start += RUN) {
        const ptrdiff_t end = start + RUN < n ? start + RUN : n;
        REAL along = 0, energy = 0, change = 0, size = 0;
#pragma omp simd reduction(+ : along, energy) reduction(max : change, size)
        for (ptrdiff_t i = start; i < end; i++) {
            along += (x[i] - r[i]) * r[i];
            energy += r[i] * r[i];
            change = TYPED(larger)(change, fabs(x[i] - r[i]));
            size = TYPED(larger)(size, fabs(r[i]));
        }
        sums.along += (double)along;
        sums.energy += (double)energy;
        sums.largest_change = larger_double(sums.largest_change, (double)change);
        sums.largest_reference = larger_double(sums.largest_reference, (double)size);
    }
    return sums;
}

static double TYPED(minkowski)(minkowski_terms terms, void *test, const void *reference, ptrdiff_t n,
                               double *along)
{
    enum { RUN = 1024 };
    const REAL more = (REAL)terms.more, by_unit = (REAL)(1 / terms.unit), *r = reference;
    const power_curve raised = TYPED(prepare_power)((excitation){terms.exponent - 1, TYPED(NEGLIGIBLE)}, n);
    REAL *x = test, e[RUN], power[RUN];
    double sum = 0, product = 0;
    for (ptrdiff_t start = 0; start < n; start += RUN) {
        const ptrdiff_t count = n - start < RUN ? n - start : RUN;
        REAL part = 0, part_along = 0;
#pragma omp simd
        for (ptrdiff_t i = 0; i < count; i++)
            e[i] = (x[start + i] - r[start + i] + more * r[start + i]) * by_unit;
        if (terms.exponent == 2)
            TYPED(absolute)(e, count, power);
        else
            TYPED(raise)(&raised, e, count, power);
        if (along) {
#pragma omp simd reduction(+ : part, part_along)
            for (ptrdiff_t i = 0; i < count; i++) {
                x[start + i] = e[i] == 0 ? 0 : copysign(power[i], e[i]);
                part += power[i] * fabs(e[i]);
                part_along += x[start + i] * r[start + i];
            }
        } else {
            /* Two terms at a time halve the chain of additions. */
            const ptrdiff_t half = count / 2;
#pragma omp simd reduction(+ : part)
            for (ptrdiff_t i = 0; i < half; i++)
                part += power[i] * fabs(e[i]) + power[half + i] * fabs(e[half + i]);
            if (count % 2)
                part += power[count - 1] * fabs(e[count - 1]);
        }
        sum += (double)part;
        product += (double)part_along;
    }
    if (along)
        *along = product;
    return sum;
}
