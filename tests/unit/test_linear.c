#include "linear/pool.h"
#include "linear/steerable.h"
#include "support.h"

static void check_tight_frame(test_size size, int orientations)
{
    const layout image = layout_image(PETSC_COMM_WORLD, 1, size.rows, size.columns);
    const layout bands = steerable_layout(&image, steerable_scale_limit(&image), orientations);
    Vec in = normal_vector(&image, 1), middle = new_vector(&bands), out = new_vector(&image);
    Mat pyramid;
    OK(steerable_create(&image, &bands, &pyramid));
    OK(MatMult(pyramid, in, middle));
    OK(MatMultTranspose(pyramid, middle, out));
    assert_at_most(largest_difference(in, out), 2e-14);
    assert_at_most(adjoint_defect(pyramid, &image, &bands), 1e-15);
    OK(MatDestroy(&pyramid));
    OK(VecDestroy(&in));
    OK(VecDestroy(&middle));
    OK(VecDestroy(&out));
}

TEST(the_pyramid_is_a_tight_frame_at_any_size)
{
    const char *const engines[] = {"fftw-mpi", "tiled"};
    const int orientations[] = {1, 2, 3, 4, 6};
    for (int e = 0; e < COUNT(engines); e++) {
        OK(PetscOptionsSetValue(NULL, "-striate_fft", engines[e]));
        for (int i = 0; i < COUNT(awkward_sizes) * COUNT(orientations); i++)
            check_tight_frame(awkward_sizes[i / COUNT(orientations)], orientations[i % COUNT(orientations)]);
    }
}

typedef struct {
    pool *pool;
    const double *in;
    double *out;
} weighted_pool;

static void copy_in(void *context, const pool_row *row, void *values)
{
    memcpy(values, ((const weighted_pool *)context)->in + row->offset, row->length * sizeof(double));
}

static void weigh_out(void *context, const pool_row *row, void *values)
{
    for (ptrdiff_t i = 0; i < row->length; i++)
        ((weighted_pool *)context)->out[row->offset + i] = row->weight * ((const double *)values)[i];
}

static PetscErrorCode weighted(void *context, const double *in, double *out)
{
    weighted_pool w = {context, in, out};
    return pool_sweep(w.pool, copy_in, weigh_out, &w);
}

static void check_pool(test_size size, double sigma)
{
    pool_bank bank = {.shape = layout_empty(PETSC_COMM_WORLD, 1)};
    for (int level = 0; level < 3; level++, size = (test_size){(size.rows + 1) / 2, (size.columns + 1) / 2})
        layout_add(&bank.shape, "level", 3, size.rows, size.columns);
    Vec ones = new_vector(&bank.shape), pooled = new_vector(&bank.shape);
    vector_pair pair;
    Mat symmetric;
    pool *p;
    OK(pool_bank_get(&bank,
                     (pool_shape){.levels = 3, .sigma = sigma, .sigma_orientation = 30, .sigma_scale = 1.1},
                     kernels()->doubles, &p));
    OK(VecSet(ones, 1));
    OK(vector_pair_open(ones, pooled, &pair));
    OK(pool_apply(p, pair.in, pair.out));
    OK(vector_pair_close(&pair));
    assert_at_most(largest_difference(ones, pooled), 1e-14);
    OK(operator_create(&bank.shape, &bank.shape, (operator_actions){weighted, weighted, NULL}, p,
                       &symmetric));
    assert_at_most(adjoint_defect(symmetric, &bank.shape, &bank.shape), 1e-15);
    OK(MatDestroy(&symmetric));
    OK(VecDestroy(&ones));
    OK(VecDestroy(&pooled));
    pool_bank_clear(&bank);
}

TEST(a_pool_has_rows_that_sum_to_one_and_is_symmetric_under_its_weights)
{
    const double sigmas[] = {0,   0.5,  0.75, 1, 1.25,
                             1.5, 1.75, 2,    9}; /* each radius with a kernel of its own */
    for (int i = 0; i < COUNT(awkward_sizes) * COUNT(sigmas); i++)
        check_pool(awkward_sizes[i / COUNT(sigmas)], sigmas[i % COUNT(sigmas)]);
}

TEST_MAIN(cmocka_unit_test(the_pyramid_is_a_tight_frame_at_any_size),
          cmocka_unit_test(a_pool_has_rows_that_sum_to_one_and_is_symmetric_under_its_weights))
