/* What the tests of the public interface share. They see nothing but the installed headers. */
#ifndef STRIATE_TESTS_PUBLIC_PUBLIC_H
#define STRIATE_TESTS_PUBLIC_PUBLIC_H

#include <striate/striate.h>

#include <setjmp.h>

#include <cmocka.h>

#define WORLD PETSC_COMM_WORLD
#define TEST(name) static void name(__attribute__((unused)) void **state)
#define OK(call)                                  \
    do {                                          \
        if (call)                                 \
            fail_msg("%s", striate_last_error()); \
    } while (0)
#define assert_near(value, expected, tolerance)                                      \
    do {                                                                             \
        const double found_value = (value), expected_value = (expected);             \
        if (!(fabs(found_value - expected_value) <= (tolerance)))                    \
            fail_msg("%s is %.12g, not %.12g", #value, found_value, expected_value); \
    } while (0)
#define assert_refused(call, words)                                          \
    do {                                                                     \
        assert_int_equal(call, PETSC_ERR_USER_INPUT);                        \
        if (!strstr(striate_last_error(), words))                            \
            fail_msg("'%s' does not say '%s'", striate_last_error(), words); \
    } while (0)

/* A failure on one rank ends all, since the others would wait for it. */
#define TEST_MAIN(...)                                        \
    int main(int argc, char **argv)                           \
    {                                                         \
        const struct CMUnitTest tests[] = {__VA_ARGS__};      \
        PetscCall(PetscInitialize(&argc, &argv, NULL, NULL)); \
        PetscCall(striate_capture_errors());                  \
        if (cmocka_run_group_tests(tests, NULL, NULL))        \
            MPI_Abort(WORLD, 1);                              \
        return PetscFinalize();                               \
    }

static inline int world_rank(void)
{
    int rank;
    MPI_Comm_rank(WORLD, &rank);
    return rank;
}

static inline int world_size(void)
{
    int size;
    MPI_Comm_size(WORLD, &size);
    return size;
}

/** A standard normal number that depends on its index alone. */
static inline double normal_at(uint64_t index)
{
    double uniform[2];
    for (uint64_t k = 0; k < 2; k++) {
        uint64_t z = (2 * index + k + 1) * UINT64_C(0x9e3779b97f4a7c15);
        z = (z ^ z >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
        z = (z ^ z >> 27) * UINT64_C(0x94d049bb133111eb);
        uniform[k] = ((double)((z ^ z >> 31) >> 11) + 0.5) / 0x1p53;
    }
    return sqrt(-2 * log(uniform[0])) * cos(2 * PETSC_PI * uniform[1]);
}

/** Options from a text such as "seed=1 method=linear". */
static inline striate_options *options_of(const char *text)
{
    striate_options *options;
    char name[32], value[32], *end;
    OK(striate_options_create(&options));
    for (int used; sscanf(text, " %31[^=]=%31s%n", name, value, &used) == 2; text += used) {
        const double number = strtod(value, &end);
        OK(*end ? striate_options_set_text(options, name, value)
                : striate_options_set(options, name, number));
    }
    return options;
}

static inline double number_in(const striate_table *table, int row, const char *column)
{
    double value;
    OK(striate_table_number(table, row, column, &value));
    return value;
}

static inline const char *text_in(const striate_table *table, int row, const char *column)
{
    const char *text;
    OK(striate_table_text(table, row, column, &text));
    return text;
}

static inline striate_image *grey_image(MPI_Comm comm, const char *path)
{
    striate_options *options = options_of("grey=luminance");
    striate_image *image;
    OK(striate_image_read(comm, path, options, &image));
    OK(striate_options_destroy(&options));
    return image;
}

static inline Vec light_of(const striate_image *image)
{
    Vec light;
    OK(striate_image_vector(image, &light));
    return light;
}

static inline double largest_difference(Vec a, Vec b)
{
    Vec difference;
    double largest;
    OK(VecDuplicate(a, &difference));
    OK(VecWAXPY(difference, -1, a, b));
    OK(VecNorm(difference, NORM_INFINITY, &largest));
    OK(VecDestroy(&difference));
    return largest;
}

/** Counts its calls in an int. On the last rank alone, it asks for a stop at the third. */
static inline PetscErrorCode stop_at_third_call(void *context, const striate_progress *progress,
                                                unsigned *actions)
{
    int *calls = context;
    assert_non_null(progress->task);
    if (++*calls == 3 && world_rank() == world_size() - 1)
        *actions = STRIATE_STOP;
    return 0;
}

/** A path in a new folder that all ranks share. */
typedef struct {
    char folder[64], path[96];
} scratch_file;

static inline scratch_file scratch_named(const char *name)
{
    scratch_file file = {.folder = "/tmp/striate-public-XXXXXX"};
    if (world_rank() == 0)
        assert_non_null(mkdtemp(file.folder));
    MPI_Bcast(file.folder, sizeof file.folder, MPI_CHAR, 0, WORLD);
    snprintf(file.path, sizeof file.path, "%s/%s", file.folder, name);
    return file;
}

static inline void scratch_remove(const scratch_file *file)
{
    MPI_Barrier(WORLD);
    if (world_rank() == 0)
        OK(PetscRMTree(file->folder));
}

#endif
