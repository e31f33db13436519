/* The distance's gradient, and the closed forms and solves that the geometry rests on. */
#include "analysis/geometry/linearization.h"
#include "analysis/quality/distance.h"
#include "partition/dense.h"
#include "support.h"

/* Euclidean, Minkowski with space first, with bands first, and with an exponent of 1. */
static const char *const POOLINGS[] = {"model: cascade",
                                       "model: wavelet-flat",
                                       "model: cascade-fitted",
                                       "model: wavelet-toolbox",
                                       "{pooling: {bands_first: 1, bands: 2, space: 3}, boundary: mirror}",
                                       "pooling: {space: 1.5, bands: 1}"};

TEST(the_gradient_matches_finite_differences)
{
    for (int k = 0; k < 2 * COUNT(POOLINGS); k++) {
        model *m = test_model(PETSC_COMM_WORLD, POOLINGS[k / 2], k % 2 ? 1 : 3, awkward_sizes[k % 5], 0);
        Vec original = test_image(&m->image, 1), image = test_image(&m->image, 2),
            way = normal_vector(&m->image, 3);
        Vec gradient = new_vector(&m->image);
        const double step = 1e-8;
        double here, plain, ahead, behind, slope;
        striate_reference *reference;
        OK(striate_reference_create(m, original, NULL, &reference));
        OK(striate_distance(reference, image, &here, NULL, gradient));
        OK(striate_distance(reference, image, &plain, NULL, NULL));
        assert_at_most(fabs(here / plain - 1), 1e-12);
        OK(VecDot(gradient, way, &slope));
        OK(VecAXPY(image, step, way));
        OK(striate_distance(reference, image, &ahead, NULL, NULL));
        OK(VecAXPY(image, -2 * step, way));
        OK(striate_distance(reference, image, &behind, NULL, NULL));
        assert_at_most(fabs((ahead - behind) / (2 * step) / slope - 1), 1e-4);

        OK(striate_distance(reference, original, &here, NULL, gradient));
        OK(VecNorm(gradient, NORM_1, &slope));
        assert_true(here == 0 && slope == 0);
        for (int level = 0; level < 2; level++) {
            OK(VecSet(image, 0.4 * level));
            OK(striate_distance(reference, image, &here, NULL, gradient));
            OK(VecNorm(gradient, NORM_1, &slope));
            assert_true(isfinite(slope) && here > 0);
        }
        OK(striate_reference_destroy(&reference));
        OK(VECTORS_DESTROY(&original, &image, &way, &gradient));
        OK(striate_model_destroy(&m));
    }
}

TEST(closed_determinants_match_dense_ones)
{
    dense_grid grid = dense_grid_create(PETSC_COMM_WORLD);
    for (int odd = 0; odd < 2; odd++) {
        model *m = test_model(PETSC_COMM_WORLD, "model: cascade", 3, (test_size){8 + odd, 9 - odd}, 3);
        Vec image = test_image(&m->image, 1);
        int closed = 0;
        linearization t;
        OK(linearization_create(m, image, &t));
        OK(linearization_prepare_solves(&t));
        for (int i = 0; i < m->stages; i++) {
            double ours, theirs;
            dense a;
            assert_at_most(adjoint_defect(t.preconditioner[i], &m->image, &m->image), 1e-12);
            OK(operator_log_determinant(t.factor[i], &ours));
            if (isnan(ours))
                continue;
            OK(dense_from_operator(&grid, t.factor[i], &m->image, &m->image, &a));
            OK(dense_log_determinant(&a, &theirs));
            assert_at_most(fabs(ours - theirs), 1e-8);
            dense_destroy(&a);
            closed++;
        }
        assert_int_equal(closed, 3);
        OK(linearization_destroy(&t));
        OK(VecDestroy(&image));
        OK(striate_model_destroy(&m));
    }
    dense_grid_destroy(&grid);
}

TEST_MAIN(cmocka_unit_test(the_gradient_matches_finite_differences),
          cmocka_unit_test(closed_determinants_match_dense_ones))
