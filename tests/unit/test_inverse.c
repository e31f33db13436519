/* The choice of methods, and how an inverse ends when it cannot succeed. */
#include "analysis/invert/invert.h"
#include "stage/newton.h"
#include "support.h"

/* The response is multiplied by `stretch` on the way. Returns the largest error. */
static double round_trip(model *m, const inverse_plan *plan, double stretch, inversion *run)
{
    Vec image = test_image(&m->image, 1), response = new_vector(model_response_shape(m));
    Vec back = new_vector(&m->image);
    OK(model_respond(m, image, NULL, response));
    OK(VecScale(response, stretch));
    *run = (inversion){.stage = m->stages - 1, .values = response};
    OK(invert_run(m, plan, run, back));
    const double error = largest_difference(image, back);
    OK(VecDestroy(&image));
    OK(VecDestroy(&response));
    OK(VecDestroy(&back));
    return error;
}

TEST(petsc_solvers_give_the_image_that_the_fused_loops_give)
{
    model *m = test_model(PETSC_COMM_WORLD, "model: cascade", 3, (test_size){33, 47}, 0);
    const char *const choices[] = {"auto", "4=petsc-cg + masking=petsc-cg + 2=newton-krylov"};
    for (int i = 0; i < COUNT(choices); i++) {
        inverse_plan plan;
        inversion run;
        OK(invert_plan(m, choices[i], 1e-8, INFINITY, &plan));
        assert_at_most(round_trip(m, &plan, 1, &run), 1e-8);
        assert_int_equal(run.stage, -1);
        assert_string_equal(plan.method[m->stages - 1]->name, i ? "petsc-cg" : "cg");
    }
    OK(striate_model_destroy(&m));
}

/* Rounding then outgrows the residual between two sweeps in double precision. */
TEST(a_nearly_singular_pool_takes_about_the_steps_of_double_precision)
{
    model *m = test_model(PETSC_COMM_WORLD, "wavelet: {gamma: 2, b: 0.001}", 1, (test_size){64, 64}, 0);
    int steps[2];
    for (int i = 0; i < 2; i++) {
        inverse_plan plan;
        inversion run;
        OK(invert_plan(m, i ? "4=petsc-cg" : "auto", 1e-8, INFINITY, &plan));
        assert_at_most(round_trip(m, &plan, 1, &run), 1e-6);
        steps[i] = run.outcome[m->stages - 1].steps;
    }
    assert_at_most(steps[0], 1.6 * steps[1]);
    OK(striate_model_destroy(&m));
}

static PetscErrorCode count_newton_steps(void *context, const striate_progress *progress, unsigned *actions)
{
    int *steps = context;
    *actions = 0;
    if (strcmp(progress->task, "contrast") == 0 && progress->part == NEWTON_PART)
        ++*steps;
    return PETSC_SUCCESS;
}

TEST(newton_takes_over_where_the_fixed_point_fails_and_only_there)
{
    const char *const settings[] = {"model: cascade", "contrast: {sigma_a: 0.2, sigma_c: 0.01, alpha1: 0.3}"};
    for (int fails = 0; fails < 2; fails++) {
        model *m = test_model(PETSC_COMM_WORLD, settings[fails], 1, (test_size){40, 40}, 2);
        Vec image = test_image(&m->image, 1), response = new_vector(model_response_shape(m)),
            back = new_vector(&m->image);
        int steps = 0;
        const iteration_monitor monitor = {.context = &steps, .step = count_newton_steps};
        inversion run = {.stage = m->stages - 1, .values = response, .monitor = &monitor};
        inverse_plan plan;
        OK(model_respond(m, image, NULL, response));
        OK(invert_plan(m, "auto", 1e-8, INFINITY, &plan));
        OK(invert_run(m, &plan, &run, back));
        assert_at_most(largest_difference(image, back), 1e-8);
        assert_int_equal(steps > 0, fails);
        OK(VECTORS_DESTROY(&image, &response, &back));
        OK(striate_model_destroy(&m));
    }
}

TEST(a_response_of_no_image_is_detected)
{
    const char *const choices[] = {"auto", "3=petsc-cg"};
    const double stretches[] = {1.5, 10, 1e200};
    for (int layer = 3; layer <= 4; layer++) {
        model *m = test_model(PETSC_COMM_WORLD, "model: cascade", 1, (test_size){33, 47}, layer);
        for (int i = 0; i < COUNT(choices) * COUNT(stretches); i++) {
            inverse_plan plan;
            inversion run;
            OK(invert_plan(m, choices[i % 2], 1e-8, INFINITY, &plan));
            round_trip(m, &plan, stretches[i / 2], &run);
            assert_true(run.stage >= 0);
            assert_int_equal(run.outcome[run.stage].reason, STRIATE_NO_IMAGE);
        }
        OK(striate_model_destroy(&m));
    }
}

TEST(a_step_limit_is_an_outcome_and_not_an_error)
{
    for (int layer = 1; layer <= 4; layer++) {
        model *m = test_model(PETSC_COMM_WORLD, "model: cascade", 1, (test_size){33, 47}, layer);
        inverse_plan plan;
        inversion run;
        OK(invert_plan(m, "auto", 1e-8, INFINITY, &plan));
        plan.max_steps = 1;
        round_trip(m, &plan, 1, &run);
        assert_int_equal(run.stage, m->stages - 1);
        assert_int_equal(run.outcome[run.stage].reason, STRIATE_STEP_LIMIT);
        assert_true(run.outcome[run.stage].residual > 1e-8);
        OK(striate_model_destroy(&m));
    }
}

TEST(parameters_that_lose_information_are_refused)
{
    const char *const settings[] = {"contrast.alpha1: 0",
                                    "brightness: {m: 20, gamma_low: 0.1, gamma_high: 3}"};
    const char *const stages[] = {"stage contrast", "stage brightness"};
    for (int i = 0; i < COUNT(settings); i++) {
        model *m = test_model(PETSC_COMM_WORLD, settings[i], 1, (test_size){16, 16}, 0);
        inverse_plan plan;
        assert_refused(invert_plan(m, "auto", 1e-8, INFINITY, &plan), stages[i]);
        OK(striate_model_destroy(&m));
    }
}

TEST_MAIN(cmocka_unit_test(a_nearly_singular_pool_takes_about_the_steps_of_double_precision),
          cmocka_unit_test(petsc_solvers_give_the_image_that_the_fused_loops_give),
          cmocka_unit_test(newton_takes_over_where_the_fixed_point_fails_and_only_there),
          cmocka_unit_test(a_response_of_no_image_is_detected),
          cmocka_unit_test(a_step_limit_is_an_outcome_and_not_an_error),
          cmocka_unit_test(parameters_that_lose_information_are_refused))
