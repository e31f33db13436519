/* Information, redundancy and dictionaries, from data that the caller shares out unevenly. */
#include "public.h"

/* On several ranks the first gets no rows, and the last the most. */
static void uneven_share(MPI_Comm comm, int rows, int *first, int *count)
{
    int rank, size;
    MPI_Comm_rank(comm, &rank);
    MPI_Comm_size(comm, &size);
    *first = 0;
    *count = rows;
    if (size == 1)
        return;
    const int whole = size * (size - 1);
    *first = rows * rank * (rank - 1) / whole;
    *count = rows * (rank + 1) * rank / whole - *first;
}

enum { ROWS = 6000 };
static const double CORRELATION = 0.8;

static striate_samples *normal_pairs(MPI_Comm comm, PetscBool grouped)
{
    static double values[ROWS][2];
    static int groups[ROWS];
    striate_samples *table;
    int first, count;
    uneven_share(comm, ROWS, &first, &count);
    for (int i = 0; i < count; i++) {
        values[i][0] = normal_at(first + i);
        values[i][1] =
            CORRELATION * values[i][0] + sqrt(1 - CORRELATION * CORRELATION) * normal_at(ROWS + first + i);
        groups[i] = (first + i) / 500;
    }
    OK(striate_samples_create(comm, values[0], count, 2, grouped ? groups : NULL, &table));
    return table;
}

static striate_table *information_of(const striate_samples *table, const char *given)
{
    striate_options *options = options_of(given);
    striate_table *result;
    OK(striate_information(table, options, &result));
    OK(striate_options_destroy(&options));
    return result;
}

TEST(information_is_the_closed_form_on_any_rank_count)
{
    const double shared = -log2(1 - CORRELATION * CORRELATION) / 2;
    const char *const options[] = {"", "measure=mutual-information", "estimator=histogram", "measure=entropy",
                                   "estimator=knn"};
    const double expected[] = {shared, shared, shared, log2(2 * PETSC_PI * exp(1)) - shared, shared};
    for (int i = 0; i < 5; i++) {
        striate_samples *spread = normal_pairs(WORLD, (PetscBool)(i % 2)),
                        *whole = normal_pairs(PETSC_COMM_SELF, (PetscBool)(i % 2));
        striate_table *result = information_of(spread, options[i]),
                      *alone = information_of(whole, options[i]);
        assert_near(number_in(result, 0, "bits"), expected[i], 0.06);
        assert_near(number_in(result, 0, "bits"), number_in(alone, 0, "bits"), 1e-9);
        assert_near(number_in(result, 0, "low"), number_in(alone, 0, "low"), 1e-6);
        OK(striate_table_destroy(&result));
        OK(striate_table_destroy(&alone));
        OK(striate_samples_destroy(&spread));
        OK(striate_samples_destroy(&whole));
    }
}

TEST(an_estimate_stops_and_refuses)
{
    striate_samples *table = normal_pairs(WORLD, PETSC_FALSE), *bad;
    striate_options *options = options_of("measure=mutual-information");
    striate_table *result;
    int calls = 0;
    OK(striate_options_set_monitor(options, stop_at_third_call, &calls));
    OK(striate_information(table, options, &result));
    assert_string_equal(text_in(result, 0, "outcome"), "interrupted");
    assert_int_equal(calls, 3);
    OK(striate_table_destroy(&result));
    OK(striate_options_set(options, "split", 2));
    assert_refused(striate_information(table, options, &result), "split");
    const double value = world_rank() == world_size() - 1 ? NAN : 1;
    assert_refused(striate_samples_create(WORLD, &value, 1, 1, NULL, &bad), "NaN");
    OK(striate_options_destroy(&options));
    OK(striate_samples_destroy(&table));
}

static striate_table *pairs_of(MPI_Comm comm, const char *given, int pilot_images)
{
    const char *const paths[] = {"gen:dead-leaves,size=128,seed=1", "gen:dead-leaves,size=112x96,seed=2"};
    striate_options *options = options_of(given);
    striate_redundancy *study;
    striate_model *model;
    striate_table *pairs;
    OK(striate_model_create(comm, "wavelet", &model));
    OK(striate_redundancy_create(model, 2, options, &study));
    OK(striate_model_destroy(&model));
    assert_refused(striate_redundancy_estimate(study, &pairs, NULL, NULL), "no image");
    for (int i = 0; i < pilot_images + 2; i++) {
        striate_image *image = grey_image(comm, paths[i % 2]);
        OK(striate_redundancy_add(study, image));
        if (i == pilot_images + 1)
            assert_refused(striate_redundancy_add(study, image), "has them all");
        OK(striate_image_destroy(&image));
    }
    OK(striate_redundancy_estimate(study, &pairs, NULL, NULL));
    OK(striate_redundancy_destroy(&study));
    OK(striate_options_destroy(&options));
    return pairs;
}

TEST(redundancy_is_that_of_one_rank_and_falls_from_pixels_to_bands)
{
    const char *const options[] = {"samples=2000 gamma=1.7", "samples=2000 gamma=1.7 patch=48 patches=20",
                                   "samples=2000 gamma=1.7 pilot_images=2"};
    for (int i = 0; i < 3; i++) {
        striate_table *pairs = pairs_of(WORLD, options[i], i == 2 ? 2 : 0),
                      *alone = pairs_of(PETSC_COMM_SELF, options[i], i == 2 ? 2 : 0);
        assert_string_equal(text_in(pairs, 0, "domain"), "pixels");
        assert_string_equal(text_in(pairs, 2, "domain"), "linear");
        assert_true(number_in(pairs, 0, "bits") > 2 * number_in(pairs, 2, "bits"));
        for (int row = 0; row < 4; row++)
            assert_near(number_in(pairs, row, "bits"), number_in(alone, row, "bits"), 1e-3);

        /* With pilot images, every pair of neighbours in a row is counted. */
        if (i == 2)
            assert_near(number_in(pairs, 0, "samples"), 128 * 127 + 96 * 111, 0);
        OK(striate_table_destroy(&pairs));
        OK(striate_table_destroy(&alone));
    }
}

enum { DIMENSION = 12, ATOMS = 16, BATCH = 300 };

/* Each signal is a multiple of one of eight fixed vectors. */
static void fill_signal(int number, double *signal)
{
    for (int j = 0; j < DIMENSION; j++)
        signal[j] = normal_at(1000 + number) * normal_at(number % 8 * DIMENSION + j);
}

static striate_dictionary *learned(MPI_Comm comm, double *explained)
{
    double signals[BATCH][DIMENSION];
    striate_dictionary *dictionary;
    int first, count;
    uneven_share(comm, BATCH, &first, &count);
    OK(striate_dictionary_create(comm, ATOMS, DIMENSION, NULL, &dictionary));
    for (int batch = 0; batch < 6; batch++) {
        striate_table *report;
        for (int i = 0; i < count; i++)
            fill_signal(batch * BATCH + first + i, signals[i]);
        OK(striate_dictionary_update(dictionary, signals[0], count, &report));
        *explained = number_in(report, 0, "explained");
        OK(striate_table_destroy(&report));
    }
    return dictionary;
}

TEST(a_dictionary_learns_its_signals_on_any_rank_count)
{
    double explained, unused;
    striate_dictionary *spread = learned(WORLD, &explained), *alone = learned(PETSC_COMM_SELF, &unused);
    const double *atoms, *expected;
    assert_true(explained > 0.98);
    OK(striate_dictionary_get_atoms(spread, NULL, NULL, &atoms));
    OK(striate_dictionary_get_atoms(alone, NULL, NULL, &expected));
    for (int i = 0; i < ATOMS * DIMENSION; i++)
        assert_near(atoms[i], expected[i], 1e-6);
    OK(striate_dictionary_destroy(&spread));
    OK(striate_dictionary_destroy(&alone));
}

TEST(the_code_under_unit_vectors_is_a_soft_threshold)
{
    const double identity[] = {1, 0, 0, 0, 1, 0, 0, 0, 1}, signal[] = {2, 0.3, -1}, *values;
    striate_options *options = options_of("beta=1");
    striate_dictionary *dictionary;
    striate_codes *codes = NULL;
    const int *atoms;
    PetscInt active;
    OK(striate_dictionary_create(WORLD, 3, 3, options, &dictionary));
    assert_refused(striate_dictionary_code(dictionary, signal, 1, &codes), "atoms");
    OK(striate_dictionary_set_atoms(dictionary, identity));
    OK(striate_dictionary_code(dictionary, signal, 1, &codes));
    OK(striate_codes_get(codes, 0, &active, &atoms, &values));
    assert_int_equal(active, 2);
    assert_true(atoms[0] == 0 && atoms[1] == 2);
    assert_near(values[0], 1.5, 1e-12);
    assert_near(values[1], -0.5, 1e-12);
    OK(striate_codes_destroy(&codes));
    OK(striate_dictionary_destroy(&dictionary));
    OK(striate_options_destroy(&options));
}

TEST_MAIN(cmocka_unit_test(information_is_the_closed_form_on_any_rank_count),
          cmocka_unit_test(an_estimate_stops_and_refuses),
          cmocka_unit_test(redundancy_is_that_of_one_rank_and_falls_from_pixels_to_bands),
          cmocka_unit_test(a_dictionary_learns_its_signals_on_any_rank_count),
          cmocka_unit_test(the_code_under_unit_vectors_is_a_soft_threshold))
