#include "linear/line_plan.h"

#include "kernel/kernel.h"
#include "partition/memory.h"

#include <fftw3.h>

/* Odd radices come first, then fours, and last a two or an eight, which so need no twiddles. Returns how
 * many, or -1 if a factor is too large. */
static int factorize(ptrdiff_t n, int radix[MAX_PASSES])
{
    int count = 0;
    for (int odd = 3; odd <= MAX_RADIX; odd += 2)
        for (; n % odd == 0; n /= odd)
            radix[count++] = odd;
    if ((n & (n - 1)) != 0)
        return -1;
    for (; n > 8; n /= 4)
        radix[count++] = 4;
    if (n > 1)
        radix[count++] = (int)n;
    return count;
}

/* Roughly, in processor cycles. */
static double cost_of_passes(ptrdiff_t n)
{
    int radix[MAX_PASSES];
    const int count = factorize(n, radix);
    double each = 0;
    if (count < 0)
        return INFINITY;
    for (int p = 0; p < count; p++)
        each += radix[p] % 2 ? 2 + 0.65 * radix[p] : 2 + 0.3 * radix[p];
    return each * (double)n;
}

static double cost_of_convolution(ptrdiff_t length)
{
    return 2 * cost_of_passes(length) + 2 * (double)length;
}

static PetscBool is_odd_prime(ptrdiff_t n)
{
    for (ptrdiff_t factor = 2; factor * factor <= n; factor++)
        if (n % factor == 0)
            return PETSC_FALSE;
    return (PetscBool)(n > 2);
}

static line_plan choose_method(ptrdiff_t n)
{
    line_plan best = {.n = n, .length = n, .method = LINE_DIRECT};
    double least = cost_of_passes(n);
    if (is_odd_prime(n) && cost_of_convolution(n - 1) < least) {
        best = (line_plan){.n = n, .length = n - 1, .method = LINE_RADER};
        least = cost_of_convolution(n - 1);
    }
    for (ptrdiff_t odd = 1; odd <= 45; odd += 2) {
        ptrdiff_t length = odd;
        while (length < 2 * n - 1)
            length *= 2;
        const double cost = cost_of_convolution(length) + 8 * (double)n;
        if (cost < least) {
            best = (line_plan){.n = n, .length = length, .method = LINE_BLUESTEIN};
            least = cost;
        }
    }
    return best;
}

/* Writes scale times the cosine and the sine of a fraction of a turn, as one entry of a table. */
static void put_angle(const arithmetic *precision, ptrdiff_t numerator, ptrdiff_t denominator, double scale,
                      void *table, ptrdiff_t entry)
{
    ptrdiff_t nearest = numerator % denominator;
    if (2 * nearest > denominator)
        nearest -= denominator;
    const double angle = 2 * M_PI * (double)nearest / (double)denominator;
    const double pair[] = {scale * cos(angle), scale * sin(angle)};
    precision->convert(pair, 2, value_at(precision, table, 2 * entry));
}

static PetscErrorCode plan_passes(const arithmetic *precision, line_plan *plan)
{
    int radix[MAX_PASSES];
    ptrdiff_t segment = plan->length;
    plan->passes = factorize(plan->length, radix);
    for (int p = 0; p < plan->passes; segment /= radix[p++]) {
        const ptrdiff_t r = radix[p], half = r / 2, count = segment / r * (r - 1);
        void *twiddles;
        PetscCall(memory_allocate(2 * (count + half * half) * precision->size, &twiddles));
        void *roots = value_at(precision, twiddles, 2 * count);
        for (ptrdiff_t i = 0; i < count; i++)
            put_angle(precision, i / (r - 1) * (i % (r - 1) + 1), segment, 1, twiddles, i);
        for (ptrdiff_t i = 0; i < half * half; i++)
            put_angle(precision, (i / half + 1) * (i % half + 1), r, 1, roots, i);
        plan->pass[p] = (fourier_pass){radix[p], twiddles, roots};
    }
    return PETSC_SUCCESS;
}

/* Where the forward passes leave a frequency. */
static int digit_reversed(const line_plan *plan, ptrdiff_t frequency)
{
    ptrdiff_t place = 0, segment = plan->length;
    for (int p = 0; p < plan->passes; p++) {
        segment /= plan->pass[p].radix;
        place += frequency % plan->pass[p].radix * segment;
        frequency /= plan->pass[p].radix;
    }
    return (int)place;
}

/* From the convolution's kernel, which it overwrites. A table's second numbers count as negative. */
static PetscErrorCode plan_response(const arithmetic *precision, double *kernel, line_plan *plan)
{
    const double length = (double)plan->length;
    fftw_complex *values = (fftw_complex *)kernel;
    fftw_plan transform = fftw_plan_dft_1d((int)plan->length, values, values, FFTW_FORWARD, FFTW_ESTIMATE);
    fftw_execute(transform);
    fftw_destroy_plan(transform);
    PetscCall(memory_allocate(2 * plan->length * precision->size, &plan->response));
    for (ptrdiff_t k = 0; k < plan->length; k++) {
        const double pair[] = {kernel[2 * k] / length, -kernel[2 * k + 1] / length};
        precision->convert(pair, 2, value_at(precision, plan->response, 2 * digit_reversed(plan, k)));
    }
    return PETSC_SUCCESS;
}

static ptrdiff_t primitive_root(ptrdiff_t prime)
{
    for (ptrdiff_t root = 2;; root++) {
        ptrdiff_t order = 1;
        for (ptrdiff_t power = root; power != 1; power = power * root % prime)
            order++;
        if (order == prime - 1)
            return root;
    }
}

/* Rader, "Discrete Fourier Transforms When the Number of Data Samples Is Prime": with g a primitive root,
 * frequency g^-m is the convolution of the samples g^q with exp(-2 pi i g^-q / n). */
static void plan_rader(const line_plan *plan, double *kernel, int *element, int *slot)
{
    const ptrdiff_t n = plan->n, root = primitive_root(n);
    element[0] = slot[0] = (int)plan->length;
    for (ptrdiff_t q = 0, power = 1; q < plan->length; q++, power = power * root % n) {
        element[power] = (int)q;
        slot[power] = (int)((plan->length - q) % plan->length);
        put_angle(kernels()->doubles, n - power, n, 1, kernel, slot[power]);
    }
}

/* Bluestein, "A Linear Filtering Approach to the Computation of Discrete Fourier Transform". */
static PetscErrorCode plan_bluestein(const arithmetic *precision, double *kernel, line_plan *plan)
{
    void *chirp;
    PetscCall(memory_allocate(2 * plan->n * precision->size, &chirp));
    plan->chirp = chirp;
    for (ptrdiff_t j = 0; j < plan->n; j++) {
        put_angle(precision, j * j, 2 * plan->n, 1, chirp, j);
        put_angle(kernels()->doubles, j * j, 2 * plan->n, 1, kernel, j);
        put_angle(kernels()->doubles, j * j, 2 * plan->n, 1, kernel, (plan->length - j) % plan->length);
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode plan_fourier(const arithmetic *precision, int *element, int *slot, line_plan *plan)
{
    double *kernel;
    PetscCall(plan_passes(precision, plan));
    for (int i = 0; i < plan->n; i++) {
        element[i] = i;
        slot[i] = plan->method == LINE_DIRECT ? digit_reversed(plan, i) : i;
    }
    if (plan->method == LINE_DIRECT)
        return PETSC_SUCCESS;
    PetscCall(memory_allocate(2 * plan->length * sizeof *kernel, &kernel));
    if (plan->method == LINE_RADER)
        plan_rader(plan, kernel, element, slot);
    else
        PetscCall(plan_bluestein(precision, kernel, plan));
    PetscCall(plan_response(precision, kernel, plan));
    memory_release(kernel);
    return PETSC_SUCCESS;
}

static ptrdiff_t room_of(const line_plan *plan)
{
    return PetscMax(plan->length, plan->n);
}

PetscErrorCode line_transform_create(const arithmetic *precision, ptrdiff_t n, PetscBool mirrored,
                                     line_transform *t)
{
    *t = (line_transform){.plan = choose_method(n)};
    PetscCall(memory_allocate(3 * n * sizeof *t->element, &t->element));
    int *slot = t->element + n, *in_order = slot + n;
    t->plan.slot = slot;
    PetscCall(plan_fourier(precision, in_order, slot, &t->plan));
    PetscCall(memory_allocate(room_of(&t->plan) * precision->block * precision->size, &t->work));
    if (!mirrored) {
        memcpy(t->element, in_order, n * sizeof *in_order);
        return PETSC_SUCCESS;
    }

    /* The even samples come first, and then the odd ones from the last. */
    void *turn;
    for (ptrdiff_t i = 0; i < n; i++)
        t->element[i] = in_order[i % 2 ? n - 1 - i / 2 : i / 2];
    PetscCall(memory_allocate(2 * (n / 2 + 1) * precision->size, &turn));
    for (ptrdiff_t k = 0; k <= n / 2; k++)
        put_angle(precision, k, 4 * n, 1 / sqrt(2 * (double)n), turn, k);
    t->plan.turn = turn;
    return PETSC_SUCCESS;
}

void line_transform_destroy(const line_transform *t)
{
    const void *const blocks[] = {t->plan.response, t->plan.chirp, t->plan.turn, t->element, t->work};
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(blocks); i++)
        memory_release((void *)blocks[i]);
    for (int p = 0; p < t->plan.passes; p++)
        memory_release((void *)t->plan.pass[p].twiddles);
}

double line_transform_bytes(ptrdiff_t n)
{
    const line_plan plan = choose_method(n);
    return 8 * (double)(room_of(&plan) * (kernels()->doubles->block + 4) + 3 * n);
}
