/* The same in single precision, from two short polynomials that interpolate at Chebyshev's nodes. They
 * inline, where a call to the library would cost as much as they do. */

static const float TINY_float = 1e-36F, LARGEST_LOGARITHM_float = 80;
static const double NEGLIGIBLE_float = 0x1p-40;

typedef float floats __attribute__((vector_size(VECTOR_BYTES), aligned(4), may_alias));
typedef int32_t float_bits __attribute__((vector_size(VECTOR_BYTES)));

/* A polynomial is one long chain of steps, so several vectors take each step together. */
enum { ABREAST = 4, FLOAT_RUN = ABREAST * VECTOR_BYTES / 4 };
#define EACH_VECTOR _Pragma("GCC unroll 4") for (int j = 0; j < ABREAST; j++)

static INLINED floats at_least(float limit, floats x)
{
#pragma omp simd
    for (int i = 0; i < VECTOR_BYTES / 4; i++)
        x[i] = limit > x[i] ? limit : x[i];
    return x;
}

static INLINED floats at_most(float limit, floats x)
{
#pragma omp simd
    for (int i = 0; i < VECTOR_BYTES / 4; i++)
        x[i] = limit < x[i] ? limit : x[i];
    return x;
}

/* factor log2(x). The logarithm is within 1e-7, and takes 0 for 2^-127. */
static INLINED void binary_logarithm(float factor, floats x[ABREAST])
{
    static const float terms[] = {-0.142759734F, 0.232652579F, -0.249271822F, 0.287288882F,
                                  -0.360225182F, 0.480916708F, -0.721352931F, 1.44269499F};
    const int32_t root_of_half = 0x3f3504f3, fraction = 0x7fffff;
    floats t[ABREAST], sum[ABREAST];
    EACH_VECTOR
    {
        const float_bits bits = (float_bits)x[j] - root_of_half;
        x[j] = __builtin_convertvector(bits >> 23, floats);
        t[j] = (floats)((bits & fraction) + root_of_half) - 1;
        sum[j] = terms[0] * t[j] + terms[1];
    }
#pragma GCC unroll 6
    for (int k = 2; k < 8; k++)
        EACH_VECTOR sum[j] = sum[j] * t[j] + terms[k];
    EACH_VECTOR x[j] = factor * (sum[j] * t[j] + x[j]);
}

/* Within 2e-7 of itself, for x from -127, which gives 0, to 128, which gives no finite number. */
static INLINED void binary_exponential(floats x[ABREAST])
{
    static const float terms[] = {0.00133813025F, 0.00966636852F, 0.0555038101F,
                                  0.24022349F,    0.693147181F,   1};
    const float rounding = 0x1.8p23F + 127; /* leaves the whole part, with its bias, in the last bits */
    floats t[ABREAST], sum[ABREAST];
    EACH_VECTOR
    {
        const floats whole = x[j] + rounding;
        t[j] = x[j] - (whole - rounding);
        x[j] = (floats)((float_bits)whole << 23);
        sum[j] = terms[0] * t[j] + terms[1];
    }
#pragma GCC unroll 4
    for (int k = 2; k < 6; k++)
        EACH_VECTOR sum[j] = sum[j] * t[j] + terms[k];
    EACH_VECTOR x[j] *= sum[j];
}

/* One of the two polynomials, with the steps round it. The compiler knows which are taken. */
typedef struct {
    enum { LOGARITHM_OF_SIZE, EXPONENTIAL } kind;
    float shift;  /* added to the size before a logarithm, and taken off an exponential */
    float factor; /* on a logarithm, or on the argument of an exponential */
} float_function;

static INLINED void evaluate_run(float_function f, const float *in, float *out)
{
    floats x[ABREAST];
    EACH_VECTOR x[j] = ((const floats *)in)[j];
    if (f.kind == LOGARITHM_OF_SIZE) {
        EACH_VECTOR x[j] = (floats)((float_bits)x[j] & INT32_MAX) + f.shift;
        binary_logarithm(f.factor, x);
    } else {
        EACH_VECTOR x[j] = at_most(128, at_least(-127, f.factor * x[j]));
        binary_exponential(x);
        EACH_VECTOR x[j] = at_least(f.shift, x[j]) - f.shift;
    }
    EACH_VECTOR((floats *)out)[j] = x[j];
}

static INLINED void evaluate(float_function f, const float *in, ptrdiff_t n, float *out)
{
    ptrdiff_t i = 0;
    for (; i + FLOAT_RUN <= n; i += FLOAT_RUN)
        evaluate_run(f, in + i, out + i);
    if (i == n)
        return;
    float padded[FLOAT_RUN] = {0};
    memcpy(padded, in + i, (n - i) * sizeof *in);
    evaluate_run(f, padded, padded);
    memcpy(out + i, padded, (n - i) * sizeof *out);
}

static void logarithm_float(const float *in, ptrdiff_t n, float *out)
{
    evaluate((float_function){LOGARITHM_OF_SIZE, 0, (float)M_LN2}, in, n, out);
}

static void exponential_float(const float *in, ptrdiff_t n, float *out)
{
    evaluate((float_function){EXPONENTIAL, 0, (float)M_LOG2E}, in, n, out);
}
