/* The distance's gradient, and the closed forms and solves that the geometry rests on. */
#include "analysis/geometry/linearization.h"
#include "analysis/quality/distance.h"
#include "partition/dense.h"
#include "support.h"

static const char *const MODELS[] = {"model: cascade", "model: wavelet-flat"};

TEST(the_gradient_matches_finite_differences)
{
    for (int k = 0; k < 4; k++) {
        model *m = test_model(PETSC_COMM_WORLD, MODELS[k % 2], k < 2 ? 1 : 3, awkward_sizes[k], 0);
        Vec reference = test_image(&m->image, 1), image = test_image(&m->image, 2),
            way = normal_vector(&m->image, 3);
        Vec response = new_vector(model_response_shape(m)), gradient = new_vector(&m->image);
        const double step = 1e-8;
        double here, ahead, behind, slope;
        distance_from d;
        OK(model_respond(m, reference, NULL, response));
        OK(distance_open(m, response, &d));
        OK(distance_to(&d, image, &here, gradient));
        OK(VecDot(gradient, way, &slope));
        OK(VecAXPY(image, step, way));
        OK(distance_to(&d, image, &ahead, NULL));
        OK(VecAXPY(image, -2 * step, way));
        OK(distance_to(&d, image, &behind, NULL));
        assert_at_most(fabs((ahead - behind) / (2 * step) / slope - 1), 1e-4);

        OK(distance_to(&d, reference, &here, gradient));
        OK(VecNorm(gradient, NORM_1, &slope));
        assert_true(here == 0 && slope == 0);
        for (int level = 0; level < 2; level++) {
            OK(VecSet(image, 0.4 * level));
            OK(distance_to(&d, image, &here, gradient));
            OK(VecNorm(gradient, NORM_1, &slope));
            assert_true(isfinite(slope) && here > 0);
        }
        OK(distance_close(&d));
        OK(VECTORS_DESTROY(&reference, &image, &way, &response, &gradient));
        OK(striate_model_destroy(&m));
    }
}

TEST(closed_determinants_match_dense_ones)
{
    dense_grid grid = dense_grid_create(PETSC_COMM_WORLD);
    for (int odd = 0; odd < 2; odd++) {
        model *m = test_model(PETSC_COMM_WORLD, MODELS[0], 3, (test_size){8 + odd, 9 - odd}, 3);
        Vec image = test_image(&m->image, 1);
        int closed = 0;
        linearization t;
        OK(linearization_create(m, image, &t));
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
