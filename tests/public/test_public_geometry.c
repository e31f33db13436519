/* The distance, eigendistortions and MAD, and the monitor of each iteration. */
#include "public.h"

typedef struct {
    striate_model *model;
    striate_image *image;
    Vec light, other, work;
} scene;

static scene scene_create(const char *settings)
{
    scene s = {.image = grey_image(WORLD, "gen:dead-leaves,size=36x33")};
    striate_image *noise = grey_image(WORLD, "gen:noise,size=36x33");
    s.light = light_of(s.image);
    OK(striate_model_parse(WORLD, settings, &s.model));
    OK(striate_model_setup_for(s.model, s.image, 0));
    OK(VecDuplicate(s.light, &s.other));
    OK(VecDuplicate(s.light, &s.work));
    OK(VecWAXPY(s.other, 0.05, light_of(noise), s.light));
    OK(striate_image_destroy(&noise));
    return s;
}

static void scene_destroy(scene *s)
{
    OK(VecDestroy(&s->other));
    OK(VecDestroy(&s->work));
    OK(striate_model_destroy(&s->model));
    OK(striate_image_destroy(&s->image));
}

static double distance_of(striate_reference *reference, Vec image)
{
    double distance;
    OK(striate_distance(reference, image, &distance, NULL, NULL));
    return distance;
}

TEST(the_gradient_is_the_distance_s_finite_difference)
{
    const char *const models[] = {
        "model: cascade", "{model: cascade, boundary: mirror, pooling.bands_first: 1, pooling.space: 3}",
        "model: wavelet", "stages: [{type: csf}, {type: normalization, gamma_pool: 1.5}]", "model: observer"};
    for (int i = 0; i < 5; i++) {
        scene s = scene_create(models[i]);
        striate_reference *reference;
        double distance, slope;
        Vec gradient;
        OK(VecDuplicate(s.light, &gradient));
        OK(striate_reference_create(s.model, s.light, NULL, &reference));
        assert_near(distance_of(reference, s.light), 0, 0);
        OK(striate_distance(reference, s.other, &distance, NULL, gradient));
        OK(VecDot(gradient, gradient, &slope));
        const double step = 1e-7 / sqrt(slope);
        OK(VecWAXPY(s.work, step, gradient, s.other));
        const double above = distance_of(reference, s.work);
        OK(VecWAXPY(s.work, -step, gradient, s.other));
        assert_near((above - distance_of(reference, s.work)) / (2 * step), slope, 1e-4 * slope);
        OK(VecDestroy(&gradient));
        OK(striate_reference_destroy(&reference));
        scene_destroy(&s);
    }
}

TEST(an_eigendistortion_has_its_eigenvalue)
{
    scene s = scene_create("model: cascade");
    double eigenvalue[2];
    Mat jacobian;
    Vec response;
    OK(striate_model_vectors(s.model, NULL, &response));
    for (int which = STRIATE_MOST_VISIBLE; which <= STRIATE_LEAST_VISIBLE; which++) {
        striate_table *report;
        double length;
        OK(striate_eigendistortions(s.model, s.light, (striate_extreme)which, 1, NULL, &s.work, &report));
        assert_string_equal(text_in(report, 0, "outcome"), "converged");
        eigenvalue[which] = number_in(report, 0, "eigenvalue");
        OK(striate_jacobian(s.model, s.light, &jacobian));
        OK(MatMult(jacobian, s.work, response));
        OK(VecNorm(response, NORM_2, &length));
        assert_near(length * length, eigenvalue[which], 1e-3 * eigenvalue[which]);
        OK(MatDestroy(&jacobian));
        OK(striate_table_destroy(&report));
    }
    assert_true(eigenvalue[STRIATE_MOST_VISIBLE] > 100 * eigenvalue[STRIATE_LEAST_VISIBLE]);
    OK(VecDestroy(&response));
    scene_destroy(&s);
}

TEST(mad_keeps_the_pixel_error_and_parts_the_distances)
{
    scene s = scene_create("model: cascade");
    striate_options *options = options_of("psnr=40 max_steps=20");
    double distance[2];
    for (int which = STRIATE_MOST_VISIBLE; which <= STRIATE_LEAST_VISIBLE; which++) {
        striate_table *report;
        double error;
        OK(striate_mad(s.model, s.light, (striate_extreme)which, options, s.work, &report));
        distance[which] = number_in(report, 0, "distance");
        OK(VecAXPY(s.work, -1, s.light));
        OK(VecNorm(s.work, NORM_2, &error));
        assert_near(error / sqrt(36 * 33), 0.01, 1e-6);
        OK(striate_table_destroy(&report));
    }
    assert_true(distance[STRIATE_MOST_VISIBLE] > 3 * distance[STRIATE_LEAST_VISIBLE]);
    OK(striate_options_destroy(&options));
    scene_destroy(&s);
}

TEST(one_rank_s_monitor_stops_each_iteration)
{
    scene s = scene_create("model: cascade");
    striate_options *options = options_of("");
    striate_table *report;
    striate_outcome outcome;
    Vec response;
    int calls = 0;
    OK(striate_options_set_monitor(options, stop_at_third_call, &calls));
    OK(striate_mad(s.model, s.light, STRIATE_MOST_VISIBLE, options, s.work, &report));
    assert_string_equal(text_in(report, 0, "outcome"), "interrupted");
    assert_int_equal(calls, 3);
    OK(striate_table_destroy(&report));

    calls = 0;
    OK(striate_eigendistortions(s.model, s.light, STRIATE_LEAST_VISIBLE, 1, options, &s.work, &report));
    assert_string_equal(text_in(report, 0, "outcome"), "interrupted");
    assert_int_equal(calls, 3);
    OK(striate_table_destroy(&report));

    calls = 0;
    OK(striate_model_vectors(s.model, NULL, &response));
    OK(striate_respond(s.model, s.light, response));
    OK(striate_invert_with(s.model, response, options, s.work, &outcome));
    assert_int_equal(outcome.reason, STRIATE_INTERRUPTED);
    assert_int_equal(calls, 3);

    /* The model is none the worse. */
    OK(striate_invert_with(s.model, response, NULL, s.work, &outcome));
    assert_near(largest_difference(s.work, s.light), 0, 1e-8);
    OK(VecDestroy(&response));
    OK(striate_options_destroy(&options));
    scene_destroy(&s);
}

TEST(at_its_threshold_a_target_has_the_visibility_one)
{
    scene s = scene_create("model: observer");
    striate_reference *reference;
    double contrast, visibility;
    OK(striate_threshold(s.model, s.light, s.other, NULL, &contrast));
    OK(VecWAXPY(s.work, contrast, s.other, s.light));
    OK(striate_reference_create(s.model, s.light, NULL, &reference));
    OK(striate_visibility(reference, s.work, &visibility, NULL, NULL));
    assert_near(visibility, 1, 1e-4);
    OK(striate_reference_destroy(&reference));
    scene_destroy(&s);
}

TEST(a_model_without_visibility_needs_a_criterion)
{
    scene s = scene_create("model: cascade");
    striate_options *options = options_of("criterion=0.01");
    striate_reference *reference;
    double contrast;
    OK(striate_reference_create(s.model, s.light, NULL, &reference));
    assert_refused(striate_visibility(reference, s.other, &contrast, NULL, NULL), "observer");
    assert_refused(striate_threshold(s.model, s.light, s.other, NULL, &contrast), "criterion");
    OK(striate_threshold(s.model, s.light, s.other, options, &contrast));
    OK(VecWAXPY(s.work, contrast, s.other, s.light));
    assert_near(distance_of(reference, s.work), 0.01, 1e-6);
    OK(striate_options_destroy(&options));
    OK(striate_reference_destroy(&reference));
    scene_destroy(&s);
}

TEST(a_display_sets_all_its_parameters_or_none)
{
    striate_model *m;
    double ppd, peak;
    OK(striate_model_create(WORLD, "observer", &m));
    OK(striate_model_set_display(m, "size=10,resolution=800x600,distance=1,peak=250"));
    assert_refused(striate_model_set_display(m, "phone,peak=-1"), "peak");
    OK(striate_model_get(m, "ppd", &ppd));
    OK(striate_model_get(m, "display.peak", &peak));
    assert_near(ppd, tan(PETSC_PI / 180) / 0.254e-3, 0.01);
    assert_near(peak, 250, 0);
    OK(striate_model_destroy(&m));
}

TEST_MAIN(cmocka_unit_test(at_its_threshold_a_target_has_the_visibility_one),
          cmocka_unit_test(a_model_without_visibility_needs_a_criterion),
          cmocka_unit_test(a_display_sets_all_its_parameters_or_none),
          cmocka_unit_test(the_gradient_is_the_distance_s_finite_difference),
          cmocka_unit_test(an_eigendistortion_has_its_eigenvalue),
          cmocka_unit_test(mad_keeps_the_pixel_error_and_parts_the_distances),
          cmocka_unit_test(one_rank_s_monitor_stops_each_iteration))
