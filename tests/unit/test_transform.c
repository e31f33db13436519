#include "kernel/kernel.h"
#include "linear/line_plan.h"
#include "linear/transform.h"
#include "partition/memory.h"
#include "support.h"

#include <complex.h>

/* The plane is a sum of two products of a column and a row, so that the direct sums are short. */
static double factor_at(int term, int axis, ptrdiff_t i)
{
    return random_normal((random_source){3, 2 * term + axis}, i);
}

typedef struct {
    const transform *transform;
    unsigned sines;
    double complex *spectrum[2][2]; /* by term and axis */
    double worst, frequencies;
} direct_sums;

static double complex basis_at(PetscBool mirrored, PetscBool sine, ptrdiff_t k, ptrdiff_t i, ptrdiff_t n)
{
    if (!mirrored)
        return cexp(-2 * M_PI * I * (double)(k * i % n) / (double)n) / sqrt((double)n);
    const double angle = M_PI * (double)(k * (2 * i + 1) % (4 * n)) / (double)(2 * n);
    return sqrt((k ? 2 : 1) / (double)n) * (sine ? sin(angle) : cos(angle));
}

static void sum_directly(direct_sums *d, int term, int axis)
{
    const transform *t = d->transform;
    const ptrdiff_t n = axis ? t->columns : t->rows;
    const PetscBool sine = (PetscBool)((d->sines & (axis ? SINE_ALONG_ROWS : SINE_DOWN_COLUMNS)) != 0);
    OK(memory_allocate(n * sizeof(double complex), &d->spectrum[term][axis]));
    for (ptrdiff_t i = 0; i < n; i++) {
        const double value = factor_at(term, axis, i);
        for (ptrdiff_t k = 0; k < n; k++)
            d->spectrum[term][axis][k] += value * basis_at(t->mirrored, sine, k, i, n);
    }
}

static void compare_block(void *context, ptrdiff_t index, void *block)
{
    direct_sums *d = context;
    const transform *t = d->transform;
    const double scale = t->mirrored ? 1 : 1 / sqrt((double)(t->rows * t->columns));
    for (ptrdiff_t k = 0; k < t->rows; k++) {
        double values[MAX_BLOCK];
        t->precision->widen(value_at(t->precision, block, k * t->precision->block), t->precision->block,
                            values);
        for (ptrdiff_t lane = 0, j = transform_frequency(t, index); lane < t->width; lane++, j++) {
            const double complex found = values[lane] + (t->mirrored ? 0 : I * values[t->width + lane]);
            double complex expected = 0;
            for (int term = 0; term < 2 && j < t->frequencies; term++)
                expected += d->spectrum[term][0][k] * d->spectrum[term][1][j];
            d->frequencies += k == 0 && j < t->frequencies;
            const double miss = cabs(scale * found - expected);
            d->worst = isnan(miss) ? INFINITY : fmax(d->worst, miss);
        }
    }
}

/* Sines leave one frequency out, so what comes back is known by its spectrum. */
static void check_transform(test_size size, boundary edges, unsigned sines, const arithmetic *k)
{
    layout shape = layout_image(PETSC_COMM_WORLD, 1, size.rows, size.columns);
    direct_sums direct = {.sines = sines};
    transform *t;
    void *plane;
    shape.boundary = edges;
    OK(transform_create(&shape, 0, size.columns, k, &t));
    OK(memory_allocate(shape.channel_size * k->size, &plane));
    direct.transform = t;
    for (int i = 0; i < 4; i++)
        sum_directly(&direct, i / 2, i % 2);
    for (ptrdiff_t i = 0; i < shape.channel_size; i++) {
        const ptrdiff_t row = t->own.first + i / size.columns, column = i % size.columns;
        const double value =
            factor_at(0, 0, row) * factor_at(0, 1, column) + factor_at(1, 0, row) * factor_at(1, 1, column);
        k->convert(&value, 1, value_at(k, plane, i));
    }
    OK(transform_pass(t, sines, plane, compare_block, &direct, plane));
    if (edges == BOUNDARY_PERIODIC)
        k->affine(0, 1 / (double)shape.global_channel_size, plane, shape.channel_size, plane);
    OK(transform_pass(t, sines, plane, compare_block, &direct, NULL));
    OK(comm_sum(shape.comm, &direct.frequencies, 1));
    assert_int_equal((ptrdiff_t)direct.frequencies, 2 * t->frequencies);
    assert_at_most(largest_over_ranks(direct.worst), k == kernels()->doubles ? 1e-13 : 2e-5);
    for (int i = 0; i < 4; i++)
        memory_release(direct.spectrum[i / 2][i % 2]);
    memory_release(plane);
    transform_destroy(t);
}

/* Every radix, both convolutions, and lengths that outgrow the first-level cache. */
static const test_size sizes[] = {{2, 2},    {1, 5},     {3, 8},    {8, 3},    {9, 23},  {34, 20},  {77, 26},
                                  {64, 128}, {101, 334}, {263, 37}, {19, 577}, {640, 7}, {334, 257}};

TEST(the_sizes_take_every_method)
{
    int taken[3] = {0};
    for (int i = 0; i < COUNT(sizes); i++) {
        line_transform line;
        OK(line_transform_create(kernels()->doubles, sizes[i].columns, PETSC_FALSE, &line));
        taken[line.plan.method]++;
        line_transform_destroy(&line);
    }
    assert_true(taken[LINE_DIRECT] && taken[LINE_RADER] && taken[LINE_BLUESTEIN]);
}

TEST(both_engines_equal_the_direct_fourier_sum)
{
    const char *const engines[] = {"fftw-mpi", "tiled"};
    for (int e = 0; e < COUNT(engines); e++) {
        OK(PetscOptionsSetValue(NULL, "-striate_fft", engines[e]));
        for (int i = 0; i < COUNT(sizes); i++) {
            if (e == 0 && sizes[i].rows == 1)
                continue;
            check_transform(sizes[i], BOUNDARY_PERIODIC, 0, kernels()->doubles);
            check_transform(sizes[i], BOUNDARY_PERIODIC, 0, kernels()->singles);
        }
    }
}

TEST(cosines_and_sines_equal_the_direct_sums)
{
    for (int i = 0; i < COUNT(sizes); i++)
        for (unsigned sines = 0; sines < 4; sines++)
            check_transform(sizes[i], BOUNDARY_MIRROR, sines,
                            (i + sines) % 3 ? kernels()->doubles : kernels()->singles);
}

TEST_MAIN(cmocka_unit_test(the_sizes_take_every_method),
          cmocka_unit_test(both_engines_equal_the_direct_fourier_sum),
          cmocka_unit_test(cosines_and_sines_equal_the_direct_sums))
