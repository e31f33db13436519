/* The complex Fourier transform of a block of lines, in place.
 *
 * The forward passes decimate in frequency, and leave the spectrum in digit-reversed order. The backward
 * passes are their transposes, in reverse order, on values whose two parts are swapped. Nothing is sorted. */

typedef struct {
    VECTOR re, im;
} TYPED(element);
#define ELEMENT TYPED(element)

static INLINED ELEMENT TYPED(plus)(ELEMENT a, ELEMENT b)
{
    return (ELEMENT){a.re + b.re, a.im + b.im};
}

static INLINED ELEMENT TYPED(minus)(ELEMENT a, ELEMENT b)
{
    return (ELEMENT){a.re - b.re, a.im - b.im};
}

static INLINED ELEMENT TYPED(times_i)(ELEMENT a)
{
    return (ELEMENT){-a.im, a.re};
}

static INLINED ELEMENT TYPED(scaled)(REAL factor, ELEMENT a)
{
    return (ELEMENT){factor * a.re, factor * a.im};
}

/* a (cosine - i sine). */
static INLINED ELEMENT TYPED(turned)(ELEMENT a, REAL cosine, REAL sine)
{
    return (ELEMENT){cosine * a.re + sine * a.im, cosine * a.im - sine * a.re};
}

/* Where one butterfly's values are. `twiddles` is NULL in the last pass, whose twiddles are all 1. */
typedef struct {
    ELEMENT *x;
    ptrdiff_t stride;
    const REAL *twiddles;
    int backward;
} TYPED(wings);
#define WINGS TYPED(wings)

static INLINED ELEMENT TYPED(take)(WINGS w, int q)
{
    const ELEMENT *a = w.x + q * w.stride;
    if (!w.backward)
        return (ELEMENT){a->re, a->im};
    if (q == 0 || !w.twiddles)
        return (ELEMENT){a->im, a->re};
    return TYPED(turned)((ELEMENT){a->im, a->re}, w.twiddles[2 * q - 2], w.twiddles[2 * q - 1]);
}

static INLINED void TYPED(put)(WINGS w, int q, ELEMENT a)
{
    if (!w.backward && q > 0 && w.twiddles)
        a = TYPED(turned)(a, w.twiddles[2 * q - 2], w.twiddles[2 * q - 1]);
    w.x[q * w.stride].re = w.backward ? a.im : a.re;
    w.x[q * w.stride].im = w.backward ? a.re : a.im;
}

/* The transform of four values, which goes to the outputs first, first + step, and so on. */
static INLINED void TYPED(put_four)(WINGS w, int first, int step, ELEMENT a, ELEMENT b, ELEMENT c, ELEMENT d)
{
    const ELEMENT even_sum = TYPED(plus)(a, c), even_difference = TYPED(minus)(a, c);
    const ELEMENT odd_sum = TYPED(plus)(b, d), odd_difference = TYPED(times_i)(TYPED(minus)(b, d));
    TYPED(put)(w, first, TYPED(plus)(even_sum, odd_sum));
    TYPED(put)(w, first + step, TYPED(minus)(even_difference, odd_difference));
    TYPED(put)(w, first + 2 * step, TYPED(minus)(even_sum, odd_sum));
    TYPED(put)(w, first + 3 * step, TYPED(plus)(even_difference, odd_difference));
}

static INLINED void TYPED(butterfly_of_eight)(WINGS w)
{
    const REAL root = (REAL)M_SQRT1_2;
    ELEMENT sum[4], difference[4];
#pragma GCC unroll 4
    for (int q = 0; q < 4; q++) {
        const ELEMENT a = TYPED(take)(w, q), b = TYPED(take)(w, q + 4);
        sum[q] = TYPED(plus)(a, b);
        difference[q] = TYPED(minus)(a, b);
    }
    TYPED(put_four)(w, 0, 2, sum[0], sum[1], sum[2], sum[3]);
    const ELEMENT eighth = TYPED(turned)(difference[1], root, root);
    const ELEMENT quarter = {difference[2].im, -difference[2].re};
    TYPED(put_four)(w, 1, 2, difference[0], eighth, quarter, TYPED(turned)(difference[3], -root, root));
}

/* Inputs q and radix - q share their cosines and sines, and so do those outputs. */
static INLINED void TYPED(odd_butterfly)(WINGS w, const int radix, const REAL *roots)
{
    const int half = radix / 2;
    const ELEMENT first = TYPED(take)(w, 0);
    ELEMENT sum[MAX_RADIX / 2], difference[MAX_RADIX / 2], total = first;
#pragma GCC unroll 6
    for (int q = 0; q < half; q++) {
        const ELEMENT a = TYPED(take)(w, q + 1), b = TYPED(take)(w, radix - 1 - q);
        sum[q] = TYPED(plus)(a, b);
        difference[q] = TYPED(minus)(a, b);
        total = TYPED(plus)(total, sum[q]);
    }
    TYPED(put)(w, 0, total);
#pragma GCC unroll 3
    for (int k = 0; k < half; k++) {
        const REAL *root = roots + 2 * k * half;
        ELEMENT even = TYPED(plus)(first, TYPED(scaled)(root[0], sum[0]));
        ELEMENT odd = TYPED(scaled)(root[1], difference[0]);
#pragma GCC unroll 6
        for (int q = 1; q < half; q++) {
            even = TYPED(plus)(even, TYPED(scaled)(root[2 * q], sum[q]));
            odd = TYPED(plus)(odd, TYPED(scaled)(root[2 * q + 1], difference[q]));
        }
        TYPED(put)(w, k + 1, TYPED(minus)(even, TYPED(times_i)(odd)));
        TYPED(put)(w, radix - 1 - k, TYPED(plus)(even, TYPED(times_i)(odd)));
    }
}

static INLINED void TYPED(butterfly)(WINGS w, const int radix, const REAL *roots)
{
    if (radix == 2) {
        const ELEMENT a = TYPED(take)(w, 0), b = TYPED(take)(w, 1);
        TYPED(put)(w, 0, TYPED(plus)(a, b));
        TYPED(put)(w, 1, TYPED(minus)(a, b));
    } else if (radix == 4) {
        TYPED(put_four)(w, 0, 1, TYPED(take)(w, 0), TYPED(take)(w, 1), TYPED(take)(w, 2), TYPED(take)(w, 3));
    } else if (radix == 8) {
        TYPED(butterfly_of_eight)(w);
    } else {
        TYPED(odd_butterfly)(w, radix, roots);
    }
}

/* One pass over `total` elements, in segments of radix times stride. */
static INLINED void TYPED(butterflies)(const fourier_pass *pass, const int radix, const int backward,
                                       ptrdiff_t stride, ptrdiff_t total, ELEMENT *x)
{
    const REAL *twiddles = pass->twiddles, *roots = pass->roots;
    for (ELEMENT *segment = x; segment < x + total; segment += radix * stride) {
        TYPED(butterfly)((WINGS){segment, stride, NULL, backward}, radix, roots);
        for (ptrdiff_t j = 1; j < stride; j++) {
            const REAL *own = twiddles + 2 * (radix - 1) * j;
            if (!own)
                __builtin_unreachable();
            TYPED(butterfly)((WINGS){segment + j, stride, own, backward}, radix, roots);
        }
    }
}

static INLINED void TYPED(pass_one_way)(const fourier_pass *pass, const int backward, ptrdiff_t stride,
                                        ptrdiff_t total, ELEMENT *x)
{
    switch (pass->radix) {
        FIXED_CASE(2, TYPED(butterflies)(pass, fixed, backward, stride, total, x))
        FIXED_CASE(3, TYPED(butterflies)(pass, fixed, backward, stride, total, x))
        FIXED_CASE(4, TYPED(butterflies)(pass, fixed, backward, stride, total, x))
        FIXED_CASE(5, TYPED(butterflies)(pass, fixed, backward, stride, total, x))
        FIXED_CASE(7, TYPED(butterflies)(pass, fixed, backward, stride, total, x))
        FIXED_CASE(8, TYPED(butterflies)(pass, fixed, backward, stride, total, x))
        FIXED_CASE(11, TYPED(butterflies)(pass, fixed, backward, stride, total, x))
        FIXED_CASE(13, TYPED(butterflies)(pass, fixed, backward, stride, total, x))
    default:
        if (pass->radix < 17)
            __builtin_unreachable();
        TYPED(butterflies)(pass, pass->radix, backward, stride, total, x);
    }
}

static void TYPED(pass_forward)(const fourier_pass *pass, ptrdiff_t stride, ptrdiff_t total, ELEMENT *x)
{
    TYPED(pass_one_way)(pass, 0, stride, total, x);
}

static void TYPED(pass_backward)(const fourier_pass *pass, ptrdiff_t stride, ptrdiff_t total, ELEMENT *x)
{
    TYPED(pass_one_way)(pass, 1, stride, total, x);
}

/* Multiplies by complex factors, given as `turned` takes them, or by their conjugates. */
static void TYPED(turn_all)(const REAL *factors, int conjugate, ptrdiff_t n, ELEMENT *x)
{
    for (ptrdiff_t i = 0; i < n; i++)
        x[i] = TYPED(turned)(x[i], factors[2 * i], conjugate ? -factors[2 * i + 1] : factors[2 * i + 1]);
}

/* Part of a convolution's spectrum. Rader's sample 0 stands after the others. It gains their sum, and is
 * added to every output by way of frequency 0. */
static void TYPED(filter_segment)(const line_plan *plan, int inverse, ptrdiff_t first, ptrdiff_t length,
                                  ELEMENT *work)
{
    const ELEMENT sum = work[first];
    TYPED(turn_all)((const REAL *)plan->response + 2 * first, inverse, length, work + first);
    if (first == 0 && plan->method == LINE_RADER) {
        work[0] = TYPED(plus)(work[0], work[plan->length]);
        work[plan->length] = TYPED(plus)(sum, work[plan->length]);
    }
}

/* All passes from one on, over one of its segments. It goes depth first until a segment fits the first-level
 * cache. A convolution goes down and comes back. */
static void TYPED(descend)(const line_plan *plan, int inverse, int pass, ptrdiff_t first, ptrdiff_t length,
                           ELEMENT *work)
{
    enum { CACHED_BYTES = 16384 };
    const int convolves = plan->method != LINE_DIRECT;
    const int last = length * sizeof *work <= CACHED_BYTES || pass == plan->passes ? plan->passes : pass + 1;
    ptrdiff_t stride = length;
    for (int p = pass; p < last; p++) {
        stride /= plan->pass[p].radix;
        if (convolves || !inverse)
            TYPED(pass_forward)(&plan->pass[p], stride, length, work + first);
    }
    if (last < plan->passes) {
        for (ptrdiff_t at = first; at < first + length; at += stride)
            TYPED(descend)(plan, inverse, last, at, stride, work);
    } else if (convolves) {
        TYPED(filter_segment)(plan, inverse, first, length, work);
    }
    for (int p = last - 1; p >= pass && (convolves || inverse); p--) {
        TYPED(pass_backward)(&plan->pass[p], stride, length, work + first);
        stride *= plan->pass[p].radix;
    }
}

/* The inverse is not scaled. */
static void TYPED(fourier)(const line_plan *plan, int inverse, ELEMENT *work)
{
    if (plan->method == LINE_BLUESTEIN) {
        TYPED(turn_all)(plan->chirp, inverse, plan->n, work);
        memset(work + plan->n, 0, (plan->length - plan->n) * sizeof *work);
    }
    TYPED(descend)(plan, inverse, 0, 0, plan->length, work);
    if (plan->method == LINE_BLUESTEIN)
        TYPED(turn_all)(plan->chirp, inverse, plan->n, work);
}

#undef WINGS
