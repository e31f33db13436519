/* The kernels of the lasso and of HMAX, in every set that this CPU has, against plain loops. */
#include "hmax/kernels.h"
#include "support.h"

enum { ROOM = 70 };
static const int LENGTHS[] = {1, 2, 7, 16, 33, 67};

static double draw(int stream, ptrdiff_t index)
{
    return random_normal((random_source){1, stream}, index);
}

static void each_set_and_length(void (*check)(const kernel_set *k, int n))
{
    for (int set = 0; kernels_available(set); set++)
        for (int i = 0; i < COUNT(LENGTHS); i++)
            check(kernels_available(set), LENGTHS[i]);
}

/* A packed factor's element: its rows follow one another, and each ends in the diagonal's reciprocal. */
static double element(const double *factor, int row, int column)
{
    if (column > row)
        return 0;
    const double stored = factor[row * (row + 1) / 2 + column];
    return row == column ? 1 / stored : stored;
}

static void fill_factor(int n, double *factor)
{
    for (int row = 0, at = 0; row < n; row++)
        for (int column = 0; column <= row; column++, at++)
            factor[at] = row == column ? 1 / (1 + fabs(draw(0, at))) : draw(0, at) / n;
}

static double gram(const double *factor, int i, int j)
{
    double sum = 0;
    for (int k = 0; k <= i; k++)
        sum += element(factor, i, k) * element(factor, j, k);
    return sum;
}

static double row_times(const double *factor, int row, const double *x)
{
    double sum = 0;
    for (int k = 0; k <= row; k++)
        sum += element(factor, row, k) * x[k];
    return sum;
}

static void check_solves(const kernel_set *k, int n)
{
    double factor[ROOM * ROOM] = {0}, x[ROOM] = {0}, y[ROOM] = {0};
    fill_factor(n, factor);
    for (int i = 0; i < n; i++)
        x[i] = y[i] = draw(1, i);
    k->solve_lower(factor, n, x);
    k->solve_upper(factor, n, y);
    for (int i = 0; i < n; i++) {
        double column_times = 0;
        for (int j = i; j < n; j++)
            column_times += element(factor, j, i) * y[j];
        assert_at_most(fabs(row_times(factor, i, x) - draw(1, i)), 1e-13);
        assert_at_most(fabs(column_times - draw(1, i)), 1e-13);
    }
}

TEST(triangular_solves_undo_the_factor)
{
    each_set_and_length(check_solves);
}

static void check_drop(const kernel_set *k, int n)
{
    const int places[] = {0, n / 2, n - 1};
    for (int trial = 0; trial < COUNT(places); trial++) {
        const int gone = places[trial];
        double whole[ROOM * ROOM] = {0}, factor[ROOM * ROOM] = {0}, z[ROOM] = {0}, b[ROOM] = {0},
                            work[4 * ROOM];
        fill_factor(n, whole);
        fill_factor(n, factor);
        for (int i = 0; i < n; i++)
            z[i] = draw(1, i);
        for (int i = 0; i < n; i++)
            b[i] = row_times(whole, i, z);
        k->drop_row(factor, n, gone, z, work);
        for (int i = 0; i < n - 1; i++) {
            assert_at_most(fabs(row_times(factor, i, z) - b[i + (i >= gone)]), 1e-12);
            for (int j = 0; j <= i; j++)
                assert_at_most(fabs(gram(factor, i, j) - gram(whole, i + (i >= gone), j + (j >= gone))),
                               1e-12);
        }
    }
}

TEST(dropping_a_row_factors_the_smaller_matrix)
{
    each_set_and_length(check_drop);
}

static void check_gabor_sums(const kernel_set *k, int n)
{
    enum { STRIDE = 2 * ROOM, MAX_RUNS = 100 };
    static double image[2][ROOM * STRIDE], taps[MAX_RUNS][4][GABOR_RUN], inside[MAX_RUNS][GABOR_RUN];
    ptrdiff_t reach[ROOM];
    gabor_disc disc = {.radius = n / 4, .reach = reach, .taps = taps[0][0], .inside = inside[0]};
    double expected[5] = {0}, sums[5];
    for (int i = 0; i < ROOM * STRIDE; i++) {
        image[0][i] = draw(0, i);
        image[1][i] = draw(1, i);
    }
    memset(taps, 0, sizeof taps);
    memset(inside, 0, sizeof inside);
    for (ptrdiff_t row = 0; row <= disc.radius; row++) {
        reach[row] = disc.radius - row / 2;
        for (ptrdiff_t i = 0; i <= 2 * reach[row]; i++) {
            const ptrdiff_t run = disc.runs + i / GABOR_RUN, at = ROOM + row * STRIDE - reach[row] + i;
            for (int o = 0; o < 4; o++) {
                taps[run][o][i % GABOR_RUN] = draw(2 + o, at);
                expected[o] += draw(2 + o, at) * (image[0][at] + image[1][at]);
            }
            inside[run][i % GABOR_RUN] = 1;
            expected[4] += PetscSqr(image[0][at]) + PetscSqr(image[1][at]);
        }
        disc.runs += 2 * reach[row] / GABOR_RUN + 1;
    }
    hmax_kernels(k)->gabor_sums(image[0] + ROOM, image[1] + ROOM, STRIDE, &disc, sums);
    for (int o = 0; o < 5; o++)
        assert_at_most(fabs(sums[o] - expected[o]), 1e-11);
}

TEST(gabor_sums_are_products_with_each_filter)
{
    each_set_and_length(check_gabor_sums);
}

static void check_pools(const kernel_set *k, int n)
{
    enum { ROWS = 3 };
    double fours[ROWS][ROOM][4], largest[4] = {0}, mean[4] = {0}, out[4];
    for (int row = 0; row < ROWS; row++)
        for (int column = 0; column < ROOM; column++)
            for (int o = 0; o < 4; o++) {
                /* What lies past the rectangle would win if it were read. */
                fours[row][column][o] = 100;
                if (column >= n)
                    continue;
                fours[row][column][o] = fabs(draw(o, row * ROOM + column));
                largest[o] = fmax(largest[o], fours[row][column][o]);
                mean[o] += fours[row][column][o] / (ROWS * n);
            }
    hmax_kernels(k)->pool_fours(fours[0][0], (ptrdiff_t)4 * ROOM, ROWS, n, 0, out);
    assert_memory_equal(out, largest, sizeof out);
    hmax_kernels(k)->pool_fours(fours[0][0], (ptrdiff_t)4 * ROOM, ROWS, n, 1, out);
    for (int o = 0; o < 4; o++)
        assert_at_most(fabs(out[o] - mean[o]), 1e-14);
}

TEST(pools_are_the_largest_and_the_mean)
{
    each_set_and_length(check_pools);
}

static void check_keep_best(const kernel_set *k, int n)
{
    float products[ROOM], best[ROOM];
    int where[ROOM] = {0};
    for (int i = 0; i < ROOM; i++) {
        products[i] = (float)draw(0, i);
        best[i] = (float)draw(1, i);
    }
    hmax_kernels(k)->keep_best(products, 2, 0.25F, 9, n, best, where);
    for (int i = 0; i < ROOM; i++) {
        const double offered = 2 * draw(0, i) + 0.25;
        const int wins = i < n && offered > draw(1, i);
        assert_int_equal(where[i], 9 * wins);
        assert_at_most(fabs(best[i] - (wins ? offered : draw(1, i))), 1e-6);
    }
}

TEST(the_best_match_is_kept_with_its_place)
{
    each_set_and_length(check_keep_best);
}

TEST_MAIN(cmocka_unit_test(triangular_solves_undo_the_factor),
          cmocka_unit_test(dropping_a_row_factors_the_smaller_matrix),
          cmocka_unit_test(gabor_sums_are_products_with_each_filter),
          cmocka_unit_test(pools_are_the_largest_and_the_mean),
          cmocka_unit_test(the_best_match_is_kept_with_its_place))
