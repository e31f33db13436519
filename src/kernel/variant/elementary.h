/* Powers, logarithms and exponentials of arrays of doubles, from glibc's vector library where the set has
 * one. The last few values go through a padded vector, so a result never depends on its place in the array.
 */

enum { CHUNK = 256 }; /* values that a kernel of several steps keeps in the first-level cache */

static ptrdiff_t chunk_at(ptrdiff_t start, ptrdiff_t n)
{
    return n - start < CHUNK ? n - start : CHUNK;
}

/* The least number that is taken a logarithm of, and the largest whose exponential is taken. */
static const double TINY_double = 1e-300, LARGEST_LOGARITHM_double = 700;

#ifdef LIBMVEC
typedef double lanes __attribute__((vector_size(VECTOR_BYTES)));
lanes LIBMVEC(v, log)(lanes x);
lanes LIBMVEC(v, exp)(lanes x);
lanes LIBMVEC(v, sin)(lanes x);
#define SIN LIBMVEC(v, sin)
#define LOG LIBMVEC(v, log)
#define EXP LIBMVEC(v, exp)
#else
typedef double lanes;
#define SIN sin
#define LOG log
#define EXP exp
#endif

enum { MATH_LANES = sizeof(lanes) / sizeof(double) };

static inline lanes load_lanes(const double *from, ptrdiff_t left)
{
    lanes x = (lanes){0} + 1;
    if (left >= MATH_LANES)
        memcpy(&x, from, sizeof x);
    else
        memcpy(&x, from, left * sizeof *from);
    return x;
}

static inline void store_lanes(lanes x, ptrdiff_t left, double *to)
{
    if (left >= MATH_LANES)
        memcpy(to, &x, sizeof x);
    else
        memcpy(to, &x, left * sizeof *to);
}

static void logarithm_double(const double *in, ptrdiff_t n, double *out)
{
    for (ptrdiff_t i = 0; i < n; i += MATH_LANES)
        store_lanes(LOG(load_lanes(in + i, n - i)), n - i, out + i);
}

static void exponential_double(const double *in, ptrdiff_t n, double *out)
{
    for (ptrdiff_t i = 0; i < n; i += MATH_LANES)
        store_lanes(EXP(load_lanes(in + i, n - i)), n - i, out + i);
}

static void sine(const double *in, ptrdiff_t n, double *out)
{
    for (ptrdiff_t i = 0; i < n; i += MATH_LANES)
        store_lanes(SIN(load_lanes(in + i, n - i)), n - i, out + i);
}

/* A logarithm and an exponential take half the time of pow, and lose only abs(exponent log u) last places. */
static void power_double(const double *in, double exponent, ptrdiff_t n, double *out)
{
    if (exponent == 1 || exponent == 0.5 || exponent == 1.5) {
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++)
            out[i] = exponent == 1 ? in[i] : sqrt(in[i]) * (exponent > 1 ? in[i] : 1);
        return;
    }
    logarithm_double(in, n, out);
    for (ptrdiff_t i = 0; i < n; i += MATH_LANES)
        store_lanes(EXP(exponent * load_lanes(out + i, n - i)), n - i, out + i);
}

/* One more in the exponent's bits carries into the sign's, just if they are all set. */
static int is_finite_and_positive(const double *values, ptrdiff_t n)
{
    uint64_t seen = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        uint64_t bits;
        memcpy(&bits, values + i, sizeof bits);
        seen |= bits | (bits + ((uint64_t)1 << 52));
    }
    return seen >> 63 == 0;
}
