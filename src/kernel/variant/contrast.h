/* Local contrast (Martinez-Garcia's Eq. 35), given its local means. */

static void TYPED(contrast)(contrast_weights w, contrast_means m, const void *x, ptrdiff_t n, void *z)
{
    const REAL *kept = m.a, *subtracted = m.b, *dividing = m.c;
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++)
        ((REAL *)z)[i] = (REAL)w.alpha1 * kept[i] +
                         (REAL)w.alpha2 * (((const REAL *)x)[i] - subtracted[i]) / ((REAL)w.b + dividing[i]);
}

static void TYPED(contrast_slopes)(contrast_weights w, contrast_means m, const void *x, ptrdiff_t n,
                                   void *gain, void *ratio, void *sign)
{
    const REAL *subtracted = m.b, *dividing = m.c;
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        const REAL value = ((const REAL *)x)[i], inverse = 1 / ((REAL)w.b + dividing[i]);
        ((REAL *)gain)[i] = (REAL)w.alpha2 * inverse;
        ((REAL *)ratio)[i] = (REAL)w.alpha2 * inverse * inverse * (value - subtracted[i]);
        ((REAL *)sign)[i] = value == 0 ? 0 : copysign((REAL)1, value);
    }
}
