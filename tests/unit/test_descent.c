/* Spectra, the whitener and the descent, on problems whose answers are known. */
#include "analysis/descent/descent.h"
#include "analysis/descent/pixel_values.h"
#include "linear/fourier_filter.h"
#include "linear/spectrum.h"
#include "linear/whitener.h"
#include "support.h"

static void falling_gains(const void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                          double *gain)
{
    (void)context;
    for (ptrdiff_t i = 0; i < n; i++)
        gain[i] = (1 + channel) * exp(-10 * fx - 4 * fy[i]);
}

TEST(the_spectrum_of_filtered_noise_is_the_squared_gain)
{
    enum { SAMPLES = 24 };
    static power_spectrum spectrum;
    for (boundary edges = BOUNDARY_PERIODIC; edges <= BOUNDARY_MIRROR; edges++) {
        layout shape = layout_image(PETSC_COMM_WORLD, 3, 75, 64);
        Vec samples[SAMPLES];
        Mat filter;
        shape.boundary = edges;
        OK(fourier_filter_create(&shape, falling_gains, NULL, &filter, NULL));
        for (int k = 0; k < SAMPLES; k++) {
            Vec white = normal_vector(&shape, k);
            samples[k] = new_vector(&shape);
            OK(MatMult(filter, white, samples[k]));
            OK(VecDestroy(&white));
        }
        OK(spectrum_measure(&shape, samples, SAMPLES, &spectrum));
        for (int k = 0; k < 9; k++) {
            const double fx = 0.1 + 0.03 * k, fy = 0.4 - 0.03 * k;
            double power, gain;
            spectrum_power(&spectrum, k % 3, fx, &fy, 1, &power);
            falling_gains(NULL, k % 3, fx, &fy, 1, &gain);
            assert_at_most(fabs(log(power / (gain * gain))), 0.25);
        }
        for (int k = 0; k < SAMPLES; k++)
            OK(VecDestroy(&samples[k]));
        OK(MatDestroy(&filter));
    }
}

/* Half the squared norm of weight filter(x - answer), whose curvature spans ten orders of magnitude. */
typedef struct {
    layout shape;
    Mat filter;
    Vec weight, answer, work;
    PetscBool preconditioned;
} bowl;

static PetscErrorCode sample_bowl(void *context, random_source draws, Vec sample)
{
    const bowl *b = context;
    OK(random_fill_quick(draws, &b->shape, b->work));
    OK(VecPointwiseMult(b->work, b->work, b->weight));
    return MatMult(b->filter, b->work, sample);
}

static PetscErrorCode prepare_bowl(void *context, Vec image, Mat *preconditioner)
{
    (void)image;
    bowl *b = context;
    return b->preconditioned ? whitener_create(&b->shape, sample_bowl, b, FEW_SAMPLES, preconditioner)
                             : PETSC_SUCCESS;
}

static PetscErrorCode evaluate_bowl(void *context, Vec image, double *value, Vec gradient)
{
    const bowl *b = context;
    OK(VecWAXPY(gradient, -1, b->answer, image));
    OK(MatMult(b->filter, gradient, b->work));
    OK(VecPointwiseMult(b->work, b->work, b->weight));
    OK(VecDot(b->work, b->work, value));
    *value /= 2;
    OK(VecPointwiseMult(b->work, b->work, b->weight));
    return MatMult(b->filter, b->work, gradient);
}

static PetscErrorCode review_bowl(void *context, descent_round round, double *residual)
{
    *residual = largest_difference(round.image, ((const bowl *)context)->answer);
    return PETSC_SUCCESS;
}

TEST(the_whitener_lets_the_descent_reach_the_bottom_of_a_narrow_bowl)
{
    bowl b = {.shape = layout_image(PETSC_COMM_WORLD, 1, 48, 45)};
    const layout_group *g = &b.shape.group[0];
    double *weight;
    OK(fourier_filter_create(&b.shape, falling_gains, NULL, &b.filter, NULL));
    OK(LAYOUT_VECTORS(&b.shape, &b.weight, &b.work));
    b.answer = normal_vector(&b.shape, 1);
    OK(VecGetArray(b.weight, &weight));
    for (ptrdiff_t i = 0; i < layout_size(&b.shape); i++)
        weight[i] = exp(2 * cos(2 * M_PI * (double)(i % g->columns) / (double)g->columns));
    OK(VecRestoreArray(b.weight, &weight));
    const descent problem = {.shape = &b.shape,
                             .max_steps = 500,
                             .round_steps = 50,
                             .first_change = 0.1,
                             .tolerance = 1e-6,
                             .context = &b,
                             .prepare = prepare_bowl,
                             .evaluate = evaluate_bowl,
                             .review = review_bowl};
    for (int k = 0; k < 2; k++) {
        Vec image = new_vector(&b.shape);
        striate_outcome outcome;
        b.preconditioned = (PetscBool)k;
        OK(descent_run(&problem, 0, image, &outcome));
        assert_int_equal(outcome.reason, k ? STRIATE_CONVERGED : STRIATE_STEP_LIMIT);
        assert_int_equal(largest_difference(image, b.answer) <= 1e-6, k);
        OK(VecDestroy(&image));
    }
    OK(MatDestroy(&b.filter));
    OK(VECTORS_DESTROY(&b.weight, &b.answer, &b.work));
}

TEST(pixel_values_come_back_and_their_derivative_is_a_central_difference)
{
    const layout shape = layout_image(PETSC_COMM_WORLD, 3, 9, 11);
    const double step = 1e-6;
    Vec light = test_image(&shape, 1), values = new_vector(&shape), moved = new_vector(&shape);
    Vec direction = normal_vector(&shape, 2), weights = normal_vector(&shape, 3);
    double sides[2], slope;
    OK(VecCopy(light, values));
    OK(pixel_values_from_light(&shape, values));
    OK(VecCopy(values, moved));
    OK(pixel_values_to_light(&shape, moved));
    assert_at_most(largest_difference(light, moved), 1e-13);
    for (int k = 0; k < 2; k++) {
        OK(VecWAXPY(moved, k ? step : -step, direction, values));
        OK(pixel_values_to_light(&shape, moved));
        OK(VecDot(moved, weights, &sides[k]));
    }
    OK(pixel_values_pull_back(&shape, light, weights));
    OK(VecDot(weights, direction, &slope));
    assert_at_most(fabs((sides[1] - sides[0]) / (2 * step) / slope - 1), 1e-7);
    OK(VECTORS_DESTROY(&light, &values, &moved, &direction, &weights));
}

TEST_MAIN(cmocka_unit_test(the_spectrum_of_filtered_noise_is_the_squared_gain),
          cmocka_unit_test(the_whitener_lets_the_descent_reach_the_bottom_of_a_narrow_bowl),
          cmocka_unit_test(pixel_values_come_back_and_their_derivative_is_a_central_difference))
