/* Powers in double precision, with one exponent for many values.
 *
 * Cutting u = abs(y) + knee after five binary places leaves u0, whose power is the product of two entries of
 * tables: by its octave, counted from the knee's, and by those places. The rest is (1 + t)^gamma with t below
 * 1/32, from its Taylor series. That takes a third of the time of a logarithm and an exponential, which serve
 * everywhere else. */

/* A knee that keeps a power off 0, and changes no sum of powers whose largest term is near 1. */
static const double NEGLIGIBLE_double = 0x1p-62;

/* The tables cost as much as a thousand powers, so they are not made for fewer `uses`. */
static power_curve prepare_power_double(excitation p, ptrdiff_t uses)
{
    power_curve curve = {.gamma = p.gamma, .knee = p.knee};
    const int has_shortcut = p.gamma == 1 || p.gamma == 0.5 || p.gamma == 1.5;
    curve.is_tabulated = uses > 2000 && !has_shortcut && p.gamma <= 5 && p.knee > 1e-30;
    if (!curve.is_tabulated)
        return curve;
    for (int k = 0; k < OCTAVES; k++)
        curve.doubles.octave[k] = pow(ldexp(1.0, ilogb(p.knee) + k), p.gamma);
    for (int k = 0; k < OCTAVE_PARTS; k++)
        curve.doubles.part[k] = pow(1 + (double)k / OCTAVE_PARTS, p.gamma);
    double binomial = 1;
    for (int k = 0; k < TAYLOR_TERMS; k++)
        curve.doubles.terms[k] = binomial *= (p.gamma - k) / (k + 1);
    return curve;
}

static INLINED uint64_t bits_of(double x)
{
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

/* For up to CHUNK values. Returns whether the tables reach them all, which they do not what is not finite. */
static int raise_doubles_by_tables(const power_curve *restrict p, const double *in, ptrdiff_t n,
                                   double *restrict out)
{
    enum { CUT = 52 - 5 };
    const uint64_t first = bits_of(p->knee) >> 52 << 52;
    uint64_t place[CHUNK], seen = 0;
    double t[CHUNK];
#pragma omp simd reduction(| : seen)
    for (ptrdiff_t i = 0; i < n; i++) {
        const double u = fabs(in[i]) + p->knee;
        const uint64_t bits = bits_of(u) >> CUT << CUT;
        double cut;
        memcpy(&cut, &bits, sizeof cut);
        t[i] = (u - cut) / cut;
        place[i] = (bits - first) >> CUT;
        seen |= place[i];
    }
    if (seen >= (uint64_t)OCTAVES * OCTAVE_PARTS)
        return 0;
#pragma GCC unroll 4
    for (ptrdiff_t i = 0; i < n; i++)
        out[i] = p->doubles.octave[place[i] / OCTAVE_PARTS] * p->doubles.part[place[i] % OCTAVE_PARTS];
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        const double *c = p->doubles.terms, x = t[i], square = x * x;
        const double low = c[0] + c[1] * x + square * (c[2] + c[3] * x);
        const double high = c[4] + c[5] * x + square * (c[6] + c[7] * x);
        const double power = out[i] + out[i] * (x * (low + square * square * high));
        out[i] = (power < p->offset ? p->offset : power) - p->offset;
    }
    return 1;
}

/* `out` is not `in`. Where rounding leaves less than 0, it gives 0. */
static void raise_double(const power_curve *p, const double *in, ptrdiff_t n, double *out)
{
    const double knee = p->knee, offset = p->offset;
    for (ptrdiff_t start = 0; start < n; start += CHUNK) {
        const ptrdiff_t end = start + chunk_at(start, n);
        if (p->is_tabulated && raise_doubles_by_tables(p, in + start, end - start, out + start))
            continue;
        for (ptrdiff_t i = start; i < end; i++)
            out[i] = fabs(in[i]) + knee;
        power_double(out + start, p->gamma, end - start, out + start);
#pragma omp simd
        for (ptrdiff_t i = start; i < end; i++)
            out[i] = out[i] < offset ? 0 : out[i] - offset;
    }
}
