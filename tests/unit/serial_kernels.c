/* Every set of kernels that this CPU has, against the portable set, at lengths that leave ragged ends. */
#include "kernel/kernel.h"
#include "support.h"

enum { ROOM = 1024, ARRAYS = 12, MARGIN = 64 };

typedef struct {
    double d[ARRAYS][ROOM];
    float f[ARRAYS][ROOM];
    double sums[4];
} arrays;

typedef void exercise(const kernel_set *k, ptrdiff_t n, arrays *a);

/* Array 0 has both signs and some zeros; the others are positive. */
static void fill(arrays *a)
{
    memset(a->sums, 0, sizeof a->sums);
    for (int j = 0; j < ARRAYS; j++)
        for (int i = 0; i < ROOM; i++) {
            const double draw = random_normal((random_source){1, j}, i);
            a->d[j][i] = j > 0 ? 0.1 + fabs(draw) : i % 7 ? draw : 0;
            a->f[j][i] = (float)a->d[j][i];
        }
}

static void compare(exercise *run, double sum_tolerance)
{
    static arrays expected, found;
    const ptrdiff_t lengths[] = {1, 7, 64, 257, 601};
    int last = 0;
    while (kernels_available(last + 1))
        last++;
    if (last == 0)
        skip();
    for (int trial = 0; trial < last * COUNT(lengths); trial++) {
        const ptrdiff_t n = lengths[trial / last];
        fill(&expected);
        fill(&found);
        run(kernels_available(last), n, &expected);
        run(kernels_available(trial % last), n, &found);
        for (int j = 0; j < ARRAYS; j++)
            for (ptrdiff_t i = 0; i < n; i++) {
                assert_at_most(fabs(found.d[j][i] - expected.d[j][i]) / (1 + fabs(expected.d[j][i])), 1e-13);
                assert_at_most(fabsf(found.f[j][i] - expected.f[j][i]) / (1 + fabsf(expected.f[j][i])), 1e-5);
            }
        for (int i = 0; i < COUNT(found.sums); i++)
            assert_at_most(fabs(found.sums[i] - expected.sums[i]) / (1 + fabs(expected.sums[i])),
                           sum_tolerance);
    }
}

static void rows_in(const arithmetic *k, ptrdiff_t n, char *first)
{
    const double mixing[] = {0.7, 0.3, 0.3, 0.7};
    const int radius = (int)(n % 11);
    double taps[MARGIN] = {0}, weights[COUNT(taps)], line[ROOM] = {0};
    void *row[ARRAYS], *window[COUNT(taps)];
    for (int j = -radius; j <= radius; j++)
        taps[BLUR_ROWS - 1 + radius + j] = 0.2 / (1 + abs(j));
    for (size_t j = 0; j < ARRAYS; j++)
        row[j] = first + j * ROOM * k->size;
    for (int j = 0; j < COUNT(window); j++)
        window[j] = row[j % 5];
    k->convert(taps, COUNT(taps), weights);
    k->blur_down(window, 0, weights, radius, n, row + 6);
    memcpy(line + MARGIN, row[6], n * k->size);
    k->blur_along(line + MARGIN, weights, radius, n % 2 == 0, 2, n, row[5]);
    k->convert(mixing, COUNT(mixing), weights);
    k->mix(row[0], weights, 2, ROOM, n, row[10]);
    k->add(row[0], 0.3, n, row[1]);
    k->shrink_add(row[0], 0.3, n, row[2]);
    k->spread_add(row[0], 0.3, n, row[3]);
}

static void rows(const kernel_set *k, ptrdiff_t n, arrays *a)
{
    rows_in(k->doubles, n, (char *)a->d);
    rows_in(k->singles, n, (char *)a->f);
}

static void curves(const kernel_set *k, ptrdiff_t n, arrays *a)
{
    const brightness_curve curve = {0.6, 0.4, 0.18, 2, 1e-3};
    k->power(a->d[1], 0.6, n, a->d[2]);
    k->logarithm(a->d[1], n, a->d[3]);
    k->exponential(a->d[0], n, a->d[4]);
    k->unexcite((excitation){0.6, 0}, a->d[0], a->d[1], 2, n, a->d[7]);
    k->unbrighten(curve, a->d[0], 1e-15, 50, n, a->d[10], &a->sums[0]);
}

static void stages_in(const arithmetic *k, ptrdiff_t n, char *first, double sums[2])
{
    const excitations e = k->prepare_excitations((excitation){1.5, 0.1}, (excitation){0.6, 0.1}, 100 * n);
    void *row[ARRAYS];
    for (size_t j = 0; j < ARRAYS; j++)
        row[j] = first + j * ROOM * k->size;
    k->excite(&e, row[0], n, row[2], row[3], row[4], row[5]);
    k->divide(row[1], 0.1, 2, n, row[3], row[5], row[6]);
    k->brightness((brightness_curve){0.6, 0.4, 0.18, 2, 1e-3}, row[0], n, row[7], row[8]);
    k->cones((cone_curve){40, 0.4}, row[0], n, row[9], NULL);
    k->transduce((transducer_curve){0.5, 0.1, 1}, row[9], n, row[9], NULL);
    k->decode((pixel_curve){0.04, 13, 0.055, 2.4}, row[0], n, row[10]);
    k->contrast((contrast_weights){1, 2, 0.12}, (contrast_means){row[1], row[2], row[1]}, row[0], n, row[11]);
    sums[0] = k->compare(row[0], row[1], n).largest_change;
    sums[1] = k->minkowski((minkowski_terms){0.3, 4, 2.3}, row[0], row[1], n, NULL);
}

static void stages(const kernel_set *k, ptrdiff_t n, arrays *a)
{
    stages_in(k->doubles, n, (char *)a->d, a->sums);
    stages_in(k->singles, n, (char *)a->f, a->sums + 2);
}

TEST(stages_agree)
{
    compare(stages, 1e-5);
}

static void check_powers(const arithmetic *k, excitation p, double tolerance)
{
    const excitations e = k->prepare_excitations(p, p, PTRDIFF_MAX);
    for (int step = -400; step < 3000 && step * p.gamma < 3400; step++) {
        const double y[] = {(double)-(float)pow(10, step / 100.0), 0};
        double in[2], pooled[2], numerator[2], found[4];
        k->convert(y, 2, in);
        k->excite(&e, in, 2, pooled, numerator, NULL, NULL);
        k->widen(pooled, 2, found);
        k->widen(numerator, 2, found + 2);
        assert_at_most(fabs((found[0] + pow(p.knee, p.gamma)) / pow(p.knee - y[0], p.gamma) - 1),
                       -y[0] < 1e17 * p.knee && p.gamma <= 3 ? tolerance : 30 * tolerance);
        assert_true(found[2] == -found[0] && found[3] == 0);
    }
}

/* The largest values lie beyond the tables of powers. */
TEST(powers_are_the_librarys)
{
    const excitation curves[] = {{0.1, 0.6}, {0.6, 1e-3}, {0.92, 0.6}, {1.5, 0}, {2.9, 1e-3}, {4, 0.1}};
    for (int set = 0; kernels_available(set); set++)
        for (int c = 0; c < COUNT(curves); c++) {
            check_powers(kernels_available(set)->doubles, curves[c], 1e-15);
            check_powers(kernels_available(set)->singles, curves[c],
                         kernels_available(set + 1) ? 2e-6 : 1e-5);
        }
}

static void contrast_and_spectra(const kernel_set *k, ptrdiff_t n, arrays *a)
{
    const contrast_weights weights = {1, 2, 0.12};
    const contrast_means means = {a->d[1], a->d[2], a->d[3]};
    const contrast_vectors v = {a->f[4], a->f[5], a->f[6], a->f[7], a->f[8]};
    k->contrast_step(weights, means, a->d[0], 0.3, 1.2, n, a->d[5], a->d[6]);
    a->sums[0] = k->contrast_rebase(weights, means, a->d[0], a->d[4], n, v);
    a->f[9][0] =
        (float)k->contrast_refine(weights, (contrast_means){a->f[1], a->f[2], a->f[3]}, 0.3F, 1.2F, n, v);
    k->scale_spectrum(a->d[1], n / 2, a->d[7]);
}

static void conjugate_gradients(const kernel_set *k, ptrdiff_t n, arrays *a)
{
    const cg_vectors v = {a->f[1], a->f[2], a->f[0], a->f[3], a->f[4], n % 2 ? a->f[7] : NULL};
    if (n % 2)
        a->f[9][0] = (float)k->cg_precondition(v, a->f[8], n);
    k->cg_absorb(v, 0.5F, 0.1, a->d[0], 2, n, a->d[1], a->d[2]);
    a->sums[0] = k->cg_advance(v, 0.5F, 0.25F, n, a->f[5]);
    k->cg_product(v, a->f[6], n, a->sums + 1);
    const residual_sums sums = k->cg_residual(v, a->d[3], a->d[4], 0.1, 2, n);
    a->sums[3] = sums.weighted_square + sums.worst + sums.lowest;
}

TEST(row_kernels_agree)
{
    compare(rows, 0);
}

TEST(curves_agree)
{
    compare(curves, 1e-14);
}

TEST(contrast_and_spectra_agree)
{
    compare(contrast_and_spectra, 1e-14);
}

TEST(conjugate_gradient_passes_agree)
{
    compare(conjugate_gradients, 1e-4);
}

static void filters_and_flows(const kernel_set *k, ptrdiff_t n, arrays *a)
{
    linear_pieces map = {.count = n % 2 ? 13 : 45};
    const ptrdiff_t m = n / 5;
    int bins[ROOM];
    k->combine((const double *[]){a->d[0] + 1, a->d[1]}, a->d[2], 2, n, a->d[3]);
    k->banded(a->d[0], a->d[1], 3, m, a->d[4]);
    k->transform(a->f[1], a->f[2], 5, m, a->f[0], a->f[3]);
    k->moments(5, m, a->f[1], a->f[4]);
    k->moments(7, n / 7, a->f[1], a->f[2]);
    k->moments(2, m, a->f[1], a->f[5]);
    k->log_squares(5, m, a->f[1], a->f[6]);
    k->stretch(5, m, a->f[6], a->f[7]);
    for (int piece = 0; piece < MAX_PIECES; piece++) {
        map.first_bin[piece] = piece < map.count ? piece * FINE_BINS / map.count : FINE_BINS;
        memset(map.piece_of + map.first_bin[piece], piece, FINE_BINS - map.first_bin[piece]);
        map.slope[piece] = a->f[9][piece];
        map.offset[piece] = a->f[10][piece];
        map.log_slope[piece] = a->f[11][piece];
    }
    k->find_bins(a->f[0], 2, FINE_BINS, n, bins);
    k->map_pieces(&map, bins, n, a->f[0], a->f[8]);
}

TEST(filters_and_flows_agree)
{
    compare(filters_and_flows, 0);
}

TEST_MAIN(cmocka_unit_test(filters_and_flows_agree), cmocka_unit_test(row_kernels_agree),
          cmocka_unit_test(curves_agree), cmocka_unit_test(stages_agree),
          cmocka_unit_test(powers_are_the_librarys), cmocka_unit_test(contrast_and_spectra_agree),
          cmocka_unit_test(conjugate_gradient_passes_agree))
