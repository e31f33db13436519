/* Powers, logarithms and exponentials of arrays, from glibc's vector library where the set has one.
 * The last few values go through a padded vector, so a result never depends on its place in the array. */

enum { CHUNK = 256 }; /* values that a kernel of several steps keeps in the first-level cache */

static ptrdiff_t chunk_at(ptrdiff_t start, ptrdiff_t n)
{
    return n - start < CHUNK ? n - start : CHUNK;
}

static inline double larger(double a, double b)
{
    return a > b ? a : b;
}

static inline double smaller(double a, double b)
{
    return a < b ? a : b;
}

#ifdef LIBMVEC
typedef double lanes __attribute__((vector_size(VECTOR_BYTES)));
lanes LIBMVEC(v, log)(lanes x);
lanes LIBMVEC(v, exp)(lanes x);
#define LOG LIBMVEC(v, log)
#define EXP LIBMVEC(v, exp)
#else
typedef double lanes;
#define LOG log
#define EXP exp
#endif

enum { LANES = sizeof(lanes) / sizeof(double) };

static inline lanes load_lanes(const double *from, ptrdiff_t left)
{
    lanes x = (lanes){0} + 1;
    if (left >= LANES)
        memcpy(&x, from, sizeof x);
    else
        memcpy(&x, from, left * sizeof *from);
    return x;
}

static inline void store_lanes(lanes x, ptrdiff_t left, double *to)
{
    if (left >= LANES)
        memcpy(to, &x, sizeof x);
    else
        memcpy(to, &x, left * sizeof *to);
}

static void logarithm(const double *in, ptrdiff_t n, double *out)
{
    for (ptrdiff_t i = 0; i < n; i += LANES)
        store_lanes(LOG(load_lanes(in + i, n - i)), n - i, out + i);
}

static void exponential(const double *in, ptrdiff_t n, double *out)
{
    for (ptrdiff_t i = 0; i < n; i += LANES)
        store_lanes(EXP(load_lanes(in + i, n - i)), n - i, out + i);
}

/* A logarithm and an exponential take half the time of pow, and lose only abs(exponent log u) last places. */
static void power(const double *in, double exponent, ptrdiff_t n, double *out)
{
    if (exponent == 1 || exponent == 0.5 || exponent == 1.5) {
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++)
            out[i] = exponent == 1 ? in[i] : sqrt(in[i]) * (exponent > 1 ? in[i] : 1);
        return;
    }
    logarithm(in, n, out);
    for (ptrdiff_t i = 0; i < n; i += LANES)
        store_lanes(EXP(exponent * load_lanes(out + i, n - i)), n - i, out + i);
}
