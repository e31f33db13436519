/* Masks on a block of a plane's spectrum. */

static INLINED void TYPED(mask_rows)(const block_mask *m, const int terms, const ELEMENT *in, int accumulate,
                                     ptrdiff_t n, ELEMENT *out)
{
    /* A quarter turn swaps the two parts, and the signs go into the terms. */
    const int turns = m->quarter_turns & 3, swapped = turns % 2;
    const double re_sign = turns == 1 || turns == 2 ? -1 : 1, im_sign = turns >= 2 ? -1 : 1;
    const ptrdiff_t second = m->is_complex ? 0 : LANES, step = m->gain_step;
    const REAL *gain = m->gain, *down[MAX_TERMS];
    ELEMENT across[MAX_TERMS];
    for (int t = 0; t < terms; t++) {
        const ELEMENT factor = *(const ELEMENT *)m->across[t];
        across[t].re = (REAL)(re_sign * m->weight[t]) * factor.re;
        across[t].im = (REAL)(im_sign * m->weight[t]) * factor.im;
        down[t] = m->down[t];
    }
    for (ptrdiff_t k = 0; k < n; k++) {
        const VECTOR *value = (const VECTOR *)(in + k);
        ELEMENT mask = {*(const VECTOR *)(gain + k * step), *(const VECTOR *)(gain + k * step + second)};
        if (terms > 0) {
            ELEMENT sum = TYPED(scaled)(down[0][k], across[0]);
            for (int t = 1; t < terms; t++)
                sum = TYPED(plus)(sum, TYPED(scaled)(down[t][k], across[t]));
            mask = (ELEMENT){mask.re * sum.re, mask.im * sum.im};
        }
        const ELEMENT result = {mask.re * value[swapped], mask.im * value[1 - swapped]};
        out[k] = accumulate ? TYPED(plus)(out[k], result) : result;
    }
}

static void TYPED(unmask_rows)(const block_mask *m, const REAL *in, ptrdiff_t n, REAL *out)
{
    for (ptrdiff_t half = 0; half < 2 * n; half++) {
        const REAL *gain =
            (const REAL *)m->gain + half / 2 * m->gain_step + (m->is_complex ? 0 : half % 2 * LANES);
#pragma omp simd
        for (ptrdiff_t i = 0; i < LANES; i++) {
            const REAL quotient = in[half * LANES + i] / gain[i];
            out[half * LANES + i] = gain[i] != 0 ? quotient : 0;
        }
    }
}

static void TYPED(mask_block)(const block_mask *mask, const void *in, int accumulate, ptrdiff_t n, void *out)
{
    if (mask->divides) {
        TYPED(unmask_rows)(mask, in, n, out);
        return;
    }
    switch (mask->terms) {
        FIXED_CASE(0, TYPED(mask_rows)(mask, fixed, in, accumulate, n, out))
        FIXED_CASE(1, TYPED(mask_rows)(mask, fixed, in, accumulate, n, out))
        FIXED_CASE(2, TYPED(mask_rows)(mask, fixed, in, accumulate, n, out))
        FIXED_CASE(4, TYPED(mask_rows)(mask, fixed, in, accumulate, n, out))
    default:
        TYPED(mask_rows)(mask, mask->terms, in, accumulate, n, out);
    }
}
