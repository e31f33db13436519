/* The transforms of real lines, from the complex one. They are linear, so the two lines that share a lane as
 * its real and imaginary part never have to be told apart.
 *
 * Cosines follow Makhoul, "A Fast Cosine Transform in One and Two Dimensions". The sine transform is the
 * cosine transform of the line with alternate signs, read backward. */

static void TYPED(scatter_elements)(const void *in, const int *element, ptrdiff_t n, void *lines)
{
    for (ptrdiff_t i = 0; i < n; i++) {
        ((ELEMENT *)lines)[element[i]].re = ((const ELEMENT *)in)[i].re;
        ((ELEMENT *)lines)[element[i]].im = ((const ELEMENT *)in)[i].im;
    }
}

static void TYPED(gather_elements)(const void *lines, const int *element, ptrdiff_t n, void *out)
{
    for (ptrdiff_t i = 0; i < n; i++) {
        ((ELEMENT *)out)[i].re = ((const ELEMENT *)lines)[element[i]].re;
        ((ELEMENT *)out)[i].im = ((const ELEMENT *)lines)[element[i]].im;
    }
}

static void TYPED(find_cosines)(const line_plan *plan, int sine, const ELEMENT *z, ELEMENT *out)
{
    const ptrdiff_t n = plan->n;
    const REAL *turn = plan->turn;
    out[0] = TYPED(scaled)(sine ? 0 : (REAL)(1 / sqrt((double)n)), z[plan->slot[0]]);
    for (ptrdiff_t k = 1; k <= n / 2; k++) {
        const ELEMENT a = TYPED(turned)(z[plan->slot[k]], turn[2 * k], turn[2 * k + 1]);
        const ELEMENT b = TYPED(turned)(z[plan->slot[n - k]], turn[2 * k], -turn[2 * k + 1]);
        out[sine ? n - k : k] = TYPED(plus)(a, b);
        out[sine ? k : n - k] = TYPED(times_i)(TYPED(minus)(a, b));
    }
}

static void TYPED(sum_cosines)(const line_plan *plan, int sine, const ELEMENT *in, ELEMENT *z)
{
    const ptrdiff_t n = plan->n;
    const REAL *turn = plan->turn;
    z[plan->slot[0]] = TYPED(scaled)(sine ? 0 : (REAL)(1 / sqrt((double)n)), in[0]);
    for (ptrdiff_t k = 1; k <= n / 2; k++) {
        const ELEMENT a = in[sine ? n - k : k], b = TYPED(times_i)(in[sine ? k : n - k]);
        z[plan->slot[k]] = TYPED(turned)(TYPED(minus)(a, b), turn[2 * k], -turn[2 * k + 1]);
        z[plan->slot[n - k]] = TYPED(turned)(TYPED(plus)(a, b), turn[2 * k], turn[2 * k + 1]);
    }
}

static void TYPED(find_real_spectrum)(const line_plan *plan, const ELEMENT *z, ELEMENT *out)
{
    const ptrdiff_t n = plan->n;
    memset(out + real_part_at(n / 2 / LANES * LANES, 2 * LANES), 0, 2 * LANES * sizeof *out);
    for (ptrdiff_t k = 0; k <= n / 2; k++) {
        const ELEMENT a = z[plan->slot[k]], b = z[plan->slot[k ? n - k : 0]];
        ELEMENT *parts = out + real_part_at(k, 2 * LANES);
        parts[0] = TYPED(scaled)((REAL)0.5, TYPED(plus)(a, b));
        parts[LANES] = TYPED(scaled)((REAL)0.5, TYPED(times_i)(TYPED(minus)(b, a)));
    }
}

/* The first frequency, and the last of an even length, have no imaginary part. */
static void TYPED(sum_real_spectrum)(const line_plan *plan, const ELEMENT *in, ELEMENT *z)
{
    const ptrdiff_t n = plan->n;
    z[plan->slot[0]] = in[0];
    for (ptrdiff_t k = 1; 2 * k < n; k++) {
        const ELEMENT *parts = in + real_part_at(k, 2 * LANES), imaginary = TYPED(times_i)(parts[LANES]);
        z[plan->slot[k]] = TYPED(plus)(parts[0], imaginary);
        z[plan->slot[n - k]] = TYPED(minus)(parts[0], imaginary);
    }
    if (n % 2 == 0)
        z[plan->slot[n / 2]] = in[real_part_at(n / 2, 2 * LANES)];
}

static void TYPED(analyse_lines)(const line_plan *plan, line_kind kind, void *work, void *spectrum)
{
    TYPED(fourier)(plan, 0, work);
    if (kind == LINES_COMPLEX)
        TYPED(gather_elements)(work, plan->slot, plan->n, spectrum);
    else if (kind == LINES_REAL)
        TYPED(find_real_spectrum)(plan, work, spectrum);
    else
        TYPED(find_cosines)(plan, kind == LINES_SINE, work, spectrum);
}

static void TYPED(synthesise_lines)(const line_plan *plan, line_kind kind, const void *spectrum, void *work)
{
    if (kind == LINES_COMPLEX)
        TYPED(scatter_elements)(spectrum, plan->slot, plan->n, work);
    else if (kind == LINES_REAL)
        TYPED(sum_real_spectrum)(plan, spectrum, work);
    else
        TYPED(sum_cosines)(plan, kind == LINES_SINE, spectrum, work);
    TYPED(fourier)(plan, 1, work);
}
