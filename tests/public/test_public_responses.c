/* Layers and features, decoders, metamers, and the other calls that a binding needs. */
#include "public.h"

typedef struct {
    striate_model *model;
    striate_image *image;
    Vec light, response, work;
} subject;

static subject subject_create(const char *name, int layer)
{
    subject s = {.image = grey_image(WORLD, "gen:dead-leaves,size=36x33")};
    s.light = light_of(s.image);
    OK(striate_model_create(WORLD, name, &s.model));
    OK(striate_model_setup_for(s.model, s.image, layer));
    OK(striate_model_vectors(s.model, &s.work, &s.response));
    OK(striate_respond(s.model, s.light, s.response));
    return s;
}

static void subject_destroy(subject *s)
{
    OK(VecDestroy(&s->response));
    OK(VecDestroy(&s->work));
    OK(striate_model_destroy(&s->model));
    OK(striate_image_destroy(&s->image));
}

TEST(an_earlier_layer_and_its_features_are_those_of_a_shorter_model)
{
    subject whole = subject_create("cascade", 0), shorter = subject_create("cascade", 2);
    striate_options *options = options_of("features=mean");
    striate_table *arrays, *names;
    Vec layers[4] = {NULL};
    double mean, sum;
    assert_refused(striate_respond_layers(whole.model, whole.light, layers), "NULL");
    assert_refused(striate_model_layer_vector(shorter.model, 3, &layers[2]), "layer 3");
    OK(striate_model_layer_vector(whole.model, 2, &layers[1]));
    OK(striate_model_layer_vector(whole.model, 4, &layers[3]));
    OK(striate_respond_layers(whole.model, whole.light, layers));
    assert_near(largest_difference(layers[1], shorter.response), 0, 0);
    assert_near(largest_difference(layers[3], whole.response), 0, 0);

    OK(striate_model_arrays(whole.model, &arrays));
    assert_string_equal(text_in(arrays, 4, "name"), "layer4/scale1");
    assert_true(isnan(number_in(arrays, 0, "planes")) && number_in(arrays, 4, "planes") == 4);

    OK(striate_options_set_text(options, "layers", "2"));
    OK(striate_feature_names(whole.model, options, &names));
    assert_string_equal(text_in(names, 0, "name"), "layer2/channel0/plane0/row0/column0");
    assert_refused(striate_features(whole.model, whole.light, options, 0, &mean), "1 features, not 0");
    OK(striate_features(whole.model, whole.light, options, 1, &mean));
    OK(VecSum(shorter.response, &sum));
    assert_near(mean, sum / (36 * 33), 1e-13);

    OK(striate_table_destroy(&arrays));
    OK(striate_table_destroy(&names));
    OK(striate_options_destroy(&options));
    OK(VecDestroy(&layers[1]));
    OK(VecDestroy(&layers[3]));
    subject_destroy(&whole);
    subject_destroy(&shorter);
}

TEST(a_copy_takes_all_new_parameters_or_none)
{
    striate_model *model, *copy;
    double ppd;
    OK(striate_model_create(WORLD, "observer", &model));
    OK(striate_model_copy(model, &copy));
    OK(striate_model_set_from(copy, "{ppd: 50, masking: {b: [1, 2, 3]}}"));
    assert_refused(striate_model_set_from(copy, "{ppd: 60, masking.b: -1}"), "masking.b");
    OK(striate_model_get(copy, "ppd", &ppd));
    assert_near(ppd, 50, 0);
    OK(striate_model_get(model, "ppd", &ppd));
    assert_near(ppd, 32, 0);
    OK(striate_model_destroy(&model));
    OK(striate_model_destroy(&copy));
}

TEST(the_gradient_by_the_reference_is_the_finite_difference)
{
    subject s = subject_create("observer", 0);
    striate_reference *reference;
    double distance, slope, moved[2];
    Vec test, by_reference;
    OK(VecDuplicate(s.light, &test));
    OK(VecDuplicate(s.light, &by_reference));
    OK(VecPointwiseMult(test, s.light, s.light));
    OK(striate_distance_gradients(s.model, s.light, test, &distance, by_reference, s.work));
    OK(VecDot(by_reference, by_reference, &slope));
    const double step = 1e-7 / sqrt(slope);
    OK(striate_reference_create(s.model, test, NULL, &reference));
    for (int side = 0; side < 2; side++) {
        OK(VecWAXPY(s.work, side ? step : -step, by_reference, s.light));
        OK(striate_reference_set(reference, s.work));
        OK(striate_distance(reference, test, &moved[side], NULL, NULL));
    }
    assert_near((moved[0] + moved[1]) / 2, distance, 1e-9);
    assert_near((moved[1] - moved[0]) / (2 * step), slope, 1e-4 * slope);
    OK(striate_reference_destroy(&reference));
    OK(VecDestroy(&test));
    OK(VecDestroy(&by_reference));
    subject_destroy(&s);
}

TEST(a_decoder_finds_the_picture_and_its_training_can_be_stopped)
{
    subject s = subject_create("observer", 0);
    striate_options *damage = options_of("noise=0.001"), *watching = options_of("");
    striate_decoder *decoder;
    striate_table *report;
    int calls = 0;
    OK(striate_degrade(s.model, damage, s.response));
    OK(striate_options_set_text(damage, "decoder", "layerwise"));
    OK(striate_decoder_create(s.model, damage, &decoder));
    OK(striate_decode(decoder, s.response, NULL, s.work, NULL));
    const double error = largest_difference(s.work, s.light);
    assert_true(error > 1e-6 && error < 0.1);
    OK(striate_decoder_destroy(&decoder));

    OK(striate_options_set_text(damage, "decoder", "linear"));
    OK(striate_options_set_monitor(watching, stop_at_third_call, &calls));
    OK(striate_decoder_create(s.model, damage, &decoder));
    OK(striate_decode(decoder, s.response, watching, s.work, &report));
    assert_string_equal(text_in(report, 0, "outcome"), "interrupted");
    assert_int_equal(calls, 3);
    OK(striate_decoder_destroy(&decoder));
    OK(striate_table_destroy(&report));
    OK(striate_options_destroy(&damage));
    OK(striate_options_destroy(&watching));
    subject_destroy(&s);
}

TEST(a_metamer_stops_while_it_is_guided_and_a_held_model_has_to_match)
{
    subject s = subject_create("cascade", 0);
    striate_options *options = options_of("pool=8");
    striate_model *held;
    striate_table *report;
    int calls = 0;
    OK(striate_options_set_monitor(options, stop_at_third_call, &calls));
    OK(striate_metamer(s.model, s.light, options, s.work, &report));
    assert_string_equal(text_in(report, 0, "outcome"), "interrupted");
    assert_int_equal(calls, 3);

    OK(striate_model_create(WORLD, "observer", &held));
    OK(striate_model_setup(held, 1, 20, 20, 0));
    assert_refused(striate_mad_against(s.model, held, s.light, STRIATE_MOST_VISIBLE, NULL, s.work, NULL),
                   "different images");
    OK(striate_model_destroy(&held));
    OK(striate_table_destroy(&report));
    OK(striate_options_destroy(&options));
    subject_destroy(&s);
}

TEST_MAIN(cmocka_unit_test(an_earlier_layer_and_its_features_are_those_of_a_shorter_model),
          cmocka_unit_test(a_copy_takes_all_new_parameters_or_none),
          cmocka_unit_test(the_gradient_by_the_reference_is_the_finite_difference),
          cmocka_unit_test(a_decoder_finds_the_picture_and_its_training_can_be_stopped),
          cmocka_unit_test(a_metamer_stops_while_it_is_guided_and_a_held_model_has_to_match))
