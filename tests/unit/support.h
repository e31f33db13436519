/* What the unit tests share. Assertions are on values that all ranks agree on, so that ranks fail together.
 */
#ifndef STRIATE_TESTS_SUPPORT_H
#define STRIATE_TESTS_SUPPORT_H

#include "model/model.h"
#include "partition/random.h"

#include <setjmp.h>

#include <cmocka.h>

#define TEST(name) static void name(__attribute__((unused)) void **state)
#define OK(call) assert_int_equal(report_error(call), 0)
#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

#define assert_at_most(value, limit)                                           \
    do {                                                                       \
        const double measured = (value);                                       \
        if (!(measured <= (limit)))                                            \
            fail_msg("%s is %g, above %g", #value, measured, (double)(limit)); \
    } while (0)

#define assert_refused(call, words)                                     \
    do {                                                                \
        assert_int_equal(call, PETSC_ERR_USER_INPUT);                   \
        if (!strstr(error_message(), words))                            \
            fail_msg("'%s' does not say '%s'", error_message(), words); \
    } while (0)

#define TEST_MAIN(...)                                               \
    int main(int argc, char **argv)                                  \
    {                                                                \
        const struct CMUnitTest tests[] = {__VA_ARGS__};             \
        tests_begin(&argc, &argv);                                   \
        return tests_end(cmocka_run_group_tests(tests, NULL, NULL)); \
    }

void tests_begin(int *argc, char ***argv);
int tests_end(int failures);
PetscErrorCode report_error(PetscErrorCode code);

/** Odd, even, thin, and with fewer rows than ranks in the coarse bands. */
typedef struct {
    ptrdiff_t rows, columns;
} test_size;
extern const test_size awkward_sizes[5];

double largest_over_ranks(double value);
Vec new_vector(const layout *shape);
Vec normal_vector(const layout *shape, uint64_t seed);

/** Smooth shading, edges and noise, between 0.02 and 1. */
Vec test_image(const layout *shape, uint64_t seed);

/** A prepared model; `settings` is a parameter file. */
model *test_model(MPI_Comm comm, const char *settings, int channels, test_size size, int layer);

double largest_difference(Vec a, Vec b);

/** The largest difference between a distributed vector and one that every rank holds whole. */
double difference_from_whole(const layout *shape, Vec part, Vec whole);

/** abs(<A u, v> - <u, A' v>), over the product of the norms. */
double adjoint_defect(Mat matrix, const layout *in, const layout *out);

#endif
