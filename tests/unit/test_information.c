/* The estimators against closed forms. */
#include "analysis/redundancy/multi_information.h"
#include "partition/memory.h"
#include "stats/histogram.h"
#include "stats/information.h"
#include "stats/marginal.h"
#include "support.h"

/* Normal columns that all correlate by rho; with `freedom`, Student's t. */
static samples correlated(MPI_Comm comm, ptrdiff_t rows, int columns, double rho, int freedom, uint64_t seed)
{
    samples s;
    OK(samples_create(comm, rows, columns, &s));
    for (ptrdiff_t i = 0; i < s.own.count; i++) {
        const random_source row = {seed, s.own.first + i};
        const double common = sqrt(rho) * random_normal(row, columns);
        double square = freedom ? 0 : 1;
        for (int k = 1; k <= freedom; k++)
            square += PetscSqr(random_normal(row, columns + k)) / freedom;
        for (int j = 0; j < columns; j++)
            samples_column(&s, j)[i] = (common + sqrt(1 - rho) * random_normal(row, j)) / sqrt(square);
    }
    return s;
}

static double correlation_bits(int columns, double rho)
{
    return -((columns - 1) * log2(1 - rho) + log2(1 + (columns - 1) * rho)) / 2;
}

static estimate measured(samples s, measure what, int split)
{
    estimate e;
    OK(information_estimate(&s, &(information_request){what, split, PETSC_TRUE, .draws = {1, 0}}, &e));
    samples_destroy(&s);
    return e;
}

TEST(quantiles_and_digamma_match_known_values)
{
    assert_at_most(fabs(normal_quantile(0.975) - 1.959963985), 1e-7);
    assert_at_most(fabs(normal_quantile(1e-6) + 4.753424309), 1e-6);
    assert_at_most(fabs(chi_square_quantile(0.3, 2) + 2 * log(0.7)), 1e-6);
    assert_at_most(fabs(chi_square_quantile(0.95, 100) - 124.3421), 1e-3);
    assert_at_most(fabs(digamma(1) + 0.5772156649), 1e-9);
}

TEST(values_that_differ_in_their_last_bits_are_ordered)
{
    enum { ROWS = 3000 };
    double values[ROWS];
    int order[ROWS];
    for (int i = 0; i < ROWS; i++)
        values[i] = (i % 3 - 1) * (1e9 + random_normal((random_source){1, 0}, i) * 1e-4);
    OK(column_order(ROWS, values, order, NULL));
    for (int i = 1; i < ROWS; i++)
        assert_true(order[i] != order[i - 1] && values[order[i - 1]] <= values[order[i]]);
}

TEST(the_three_measures_match_the_normal_distribution)
{
    const double total = correlation_bits(6, 0.6), marginals = 3 * log2(2 * M_PI * M_E);
    const double truths[] = {total, total - correlation_bits(2, 0.6) - correlation_bits(4, 0.6),
                             marginals - total};
    for (measure what = TOTAL_CORRELATION; what <= JOINT_ENTROPY; what++) {
        const estimate e = measured(correlated(PETSC_COMM_WORLD, 20000, 6, 0.6, 0, 3), what, 2);
        assert_at_most(fabs(e.bits - truths[what]), e.high - e.low);
        assert_at_most(e.high - e.low, 0.1);
        assert_at_most(fabs(e.shuffled - (what == JOINT_ENTROPY ? marginals : 0)),
                       what == JOINT_ENTROPY ? 0.1 : 0.003);
    }
}

TEST(an_estimate_does_not_depend_on_the_rank_count)
{
    const estimate spread = measured(correlated(PETSC_COMM_WORLD, 5001, 5, 0.3, 3, 4), TOTAL_CORRELATION, 0);
    const estimate alone = measured(correlated(PETSC_COMM_SELF, 5001, 5, 0.3, 3, 4), TOTAL_CORRELATION, 0);
    assert_true(alone.steps > 1 && alone.bits > correlation_bits(5, 0.3) + 0.2);
    assert_at_most(fabs(spread.bits - alone.bits) + fabs(spread.low - alone.low) +
                       fabs(spread.shuffled - alone.shuffled),
                   1e-12);
}

TEST(intervals_cover_the_truth_about_95_times_in_100)
{
    enum { TRIALS = 300 };
    const double rhos[] = {0.1, 0.5};
    for (int k = 0; k < 2; k++) {
        const double truth = correlation_bits(2, rhos[k]);
        double covered[2] = {0, 0};
        for (int trial = comm_rank(PETSC_COMM_WORLD); trial < TRIALS; trial += comm_size(PETSC_COMM_WORLD)) {
            samples s = correlated(PETSC_COMM_SELF, 5000, 2, rhos[k], 0, 100 + trial);
            estimate e[2];
            OK(histogram_information(&s, histogram_bins_for(5000, MAX_BINS), PETSC_TRUE,
                                     (random_source){1, 0}, &e[0]));
            e[1] = measured(s, TOTAL_CORRELATION, 0);
            for (int i = 0; i < 2; i++)
                covered[i] += (e[i].low <= truth && truth <= e[i].high) / (double)TRIALS;
        }
        OK(comm_sum(PETSC_COMM_WORLD, covered, 2));
        print_message("rho %g: covered %.3f by the histogram and %.3f by Gaussianization\n", rhos[k],
                      covered[0], covered[1]);
        assert_at_most(fabs(covered[0] - 0.95), 0.045);
        assert_at_most(fabs(covered[1] - 0.95), 0.035);
    }
}

/* A periodic filter turns white noise into normal values whose multi-information follows from its gains. */
static double filtered_noise_bits(stage *s, Vec in, Vec out, int side)
{
    double *impulse, response[64] = {0}, energy = 0, log_gains = 0;
    const double *values;
    OK(VecZeroEntries(in));
    OK(VecGetArray(in, &impulse));
    if (comm_rank(s->in.comm) == 0)
        impulse[0] = 1;
    OK(VecRestoreArray(in, &impulse));
    OK(s->kind->apply(s, in, out));
    OK(VecGetArrayRead(out, &values));
    layout_to_global(&s->out, values, response);
    OK(VecRestoreArrayRead(out, &values));
    OK(comm_sum(s->in.comm, response, 64));
    for (int f = 0; f < side * side; f++) {
        double gain = 0;
        for (int i = 0; i < side * side; i++) {
            const int turns = (f / side) * (i / side) + (f % side) * (i % side);
            gain += response[i] * cos(2 * M_PI * turns / side);
        }
        energy += response[f] * response[f];
        log_gains += log2(fabs(gain));
    }
    return log2(energy) / 2 - log_gains / (side * side);
}

TEST(equation_30_matches_the_linear_gaussian_case)
{
    enum { SIDE = 8, PATCHES = 150 };
    model *m = test_model(PETSC_COMM_WORLD, "model: cascade", 1, (test_size){SIDE, SIDE}, 3);
    stage *csf = &m->stage[m->stages - 2];
    dense_grid grid = dense_grid_create(m->comm);
    const ptrdiff_t size = multi_information_record_size(csf);
    Vec in = new_vector(&m->image), out = new_vector(&m->image);
    double *records;
    multi_information found;
    OK(memory_allocate(PATCHES * size * sizeof *records, &records));
    for (int k = 0; k < PATCHES; k++) {
        OK(random_fill_normal((random_source){5, k}, &m->image, in));
        OK(multi_information_record(csf, &grid, in, out, records + k * size));
    }
    OK(comm_sum(m->comm, records, PATCHES * size));
    OK(multi_information_estimate(csf, &(multi_information_records){records, PATCHES, size, 0, NULL},
                                  &found));
    const double added = filtered_noise_bits(csf, in, out, SIDE);
    print_message("added %g, found %g (%g to %g)\n", added, -found.removed.bits, -found.removed.high,
                  -found.removed.low);
    assert_true(added > 1);
    assert_at_most(fabs(found.removed.bits + added), found.removed.high - found.removed.low);
    assert_at_most(found.removed.high - found.removed.low, 0.15);
    memory_release(records);
    dense_grid_destroy(&grid);
    OK(VecDestroy(&in));
    OK(VecDestroy(&out));
    OK(striate_model_destroy(&m));
}

TEST_MAIN(cmocka_unit_test(quantiles_and_digamma_match_known_values),
          cmocka_unit_test(values_that_differ_in_their_last_bits_are_ordered),
          cmocka_unit_test(the_three_measures_match_the_normal_distribution),
          cmocka_unit_test(an_estimate_does_not_depend_on_the_rank_count),
          cmocka_unit_test(intervals_cover_the_truth_about_95_times_in_100),
          cmocka_unit_test(equation_30_matches_the_linear_gaussian_case))
