/* Images, parameters, training and saving, and stage types of one's own. */
#include "public.h"

static const char SCENE[] = "gen:dead-leaves,size=48x40";

static Vec response_of(striate_model *model, const striate_image *image)
{
    Vec response;
    OK(striate_model_setup_for(model, image, 0));
    OK(striate_model_vectors(model, NULL, &response));
    OK(striate_respond(model, light_of(image), response));
    return response;
}

TEST(an_image_returns_from_its_file)
{
    const char *const names[] = {"light.npy", "light.h5", "light.tif", "light.png"};
    const double tolerances[] = {0, 0, 1e-7, 3e-5};
    striate_image *image, *back;
    OK(striate_image_read(WORLD, SCENE, NULL, &image));
    for (int i = 0; i < 4; i++) {
        const scratch_file file = scratch_named(names[i]);
        OK(striate_image_write(image, file.path, NULL));
        OK(striate_image_read(WORLD, file.path, NULL, &back));
        assert_near(largest_difference(light_of(image), light_of(back)), 0, tolerances[i]);
        OK(striate_image_destroy(&back));
        scratch_remove(&file);
    }
    assert_refused(striate_image_read(WORLD, "no-such-image.png", NULL, &back), "no-such-image.png");
    OK(striate_image_destroy(&image));
}

TEST(an_unknown_option_or_parameter_is_refused)
{
    striate_options *options = options_of("whyte=2");
    striate_image *image;
    striate_model *model;
    double value;
    assert_refused(striate_image_read(WORLD, SCENE, options, &image), "whyte");
    OK(striate_model_create(WORLD, "cascade", &model));
    assert_refused(striate_model_get(model, "masking.gama", &value), "masking.gama");
    OK(striate_model_destroy(&model));
    OK(striate_options_destroy(&options));
}

TEST(a_null_pointer_for_a_result_is_refused)
{
    striate_image *image = grey_image(WORLD, SCENE);
    striate_model *model;
    striate_reference *reference;
    PetscInt first;
    assert_refused(striate_model_create(WORLD, "cascade", NULL), "striate_model_create");
    assert_refused(striate_image_read(WORLD, SCENE, NULL, NULL), "NULL");
    assert_refused(striate_dictionary_create(WORLD, 4, 4, NULL, NULL), "NULL");
    OK(striate_model_create(WORLD, "cascade", &model));
    OK(striate_model_setup_for(model, image, 0));
    OK(striate_reference_create(model, light_of(image), NULL, &reference));
    assert_refused(striate_model_get(model, "ppd", NULL), "NULL");
    assert_refused(striate_model_rows(model, &first, NULL), "NULL");
    assert_refused(striate_model_plane(model, 0, NULL), "NULL");
    assert_refused(striate_jacobian(model, light_of(image), NULL), "NULL");
    assert_refused(striate_distance(reference, light_of(image), NULL, NULL, NULL), "NULL");
    assert_refused(
        striate_eigendistortions(model, light_of(image), STRIATE_MOST_VISIBLE, 1, NULL, NULL, NULL), "NULL");
    OK(striate_model_destroy(NULL));
    OK(striate_reference_destroy(&reference));
    OK(striate_model_destroy(&model));
    OK(striate_image_destroy(&image));
}

TEST(two_models_share_no_state)
{
    striate_image *image = grey_image(WORLD, SCENE), *other = grey_image(WORLD, "gen:noise,size=31");
    striate_model *first, *second;
    double gamma, unchanged;
    OK(striate_model_create(WORLD, "cascade", &first));
    OK(striate_model_create(WORLD, "cascade", &second));
    Vec before = response_of(first, image), after;
    OK(striate_model_get(first, "masking.gamma", &gamma));
    OK(striate_model_set(second, "masking.gamma", gamma / 2));
    OK(striate_model_set_text(second, "boundary", "mirror"));
    Vec unrelated = response_of(second, other);
    OK(striate_model_destroy(&second));
    OK(VecDuplicate(before, &after));
    OK(striate_respond(first, light_of(image), after));
    OK(striate_model_get(first, "masking.gamma", &unchanged));
    assert_near(unchanged, gamma, 0);
    assert_near(largest_difference(before, after), 0, 0);
    OK(VecDestroy(&before));
    OK(VecDestroy(&after));
    OK(VecDestroy(&unrelated));
    OK(striate_model_destroy(&first));
    OK(striate_image_destroy(&image));
    OK(striate_image_destroy(&other));
}

static double response_norm(striate_model *model, MPI_Comm comm)
{
    striate_image *image = grey_image(comm, "gen:dead-leaves,size=96,seed=9");
    Vec response = response_of(model, image);
    double norm;
    OK(VecNorm(response, NORM_2, &norm));
    OK(VecDestroy(&response));
    OK(striate_image_destroy(&image));
    return norm;
}

static striate_model *trained(MPI_Comm comm, const char *settings, const char *given)
{
    const char *const inputs[] = {"gen:dead-leaves,size=128,count=3"};
    striate_options *options = options_of(given);
    striate_model *model;
    OK(striate_model_parse(comm, settings, &model));
    OK(striate_model_train(model, inputs, 1, options, NULL));
    OK(striate_options_destroy(&options));
    return model;
}

TEST(a_trained_model_is_that_of_one_rank_and_returns_from_its_file)
{
    const char *const cases[][2] = {{"model: hevs", "atoms=24 batch=100 samples=300"},
                                    {"model: hmax", "seed=3"},
                                    {"{model: population, neurons.count: 60}", "patches=200"}};
    for (int i = 0; i < 3; i++) {
        const scratch_file file = scratch_named("model.h5");
        striate_model *model = trained(WORLD, cases[i][0], cases[i][1]),
                      *alone = trained(PETSC_COMM_SELF, cases[i][0], cases[i][1]), *loaded;
        const double norm = response_norm(model, WORLD);
        assert_true(norm > 0);
        assert_near(response_norm(alone, PETSC_COMM_SELF), norm, 1e-5 * norm);
        OK(striate_model_save(model, file.path));
        OK(striate_model_create(WORLD, file.path, &loaded));
        assert_near(response_norm(loaded, WORLD), norm, 0);
        OK(striate_model_destroy(&model));
        OK(striate_model_destroy(&alone));
        OK(striate_model_destroy(&loaded));
        scratch_remove(&file);
    }
}

TEST(a_stopped_training_leaves_the_model_as_it_was)
{
    const char *const inputs[] = {"gen:dead-leaves,size=128,seed=5"};
    striate_model *model = trained(WORLD, "model: hevs", "atoms=24 batch=100 samples=200"), *cascade;
    striate_options *options = options_of("atoms=24 batch=100 samples=2000");
    striate_outcome outcome;
    int calls = 0;
    const double before = response_norm(model, WORLD);
    OK(striate_options_set_monitor(options, stop_at_third_call, &calls));
    OK(striate_model_train(model, inputs, 1, options, &outcome));
    assert_int_equal(outcome.reason, STRIATE_INTERRUPTED);
    assert_int_equal(calls, 3);
    assert_near(response_norm(model, WORLD), before, 0);
    OK(striate_model_create(WORLD, "cascade", &cascade));
    assert_refused(striate_model_train(cascade, inputs, 1, NULL, NULL), "cascade");
    OK(striate_model_destroy(&cascade));
    OK(striate_model_destroy(&model));
    OK(striate_options_destroy(&options));
}

static PetscErrorCode scale(striate_stage *stage, Vec in, Vec out)
{
    double factor;
    PetscCall(striate_stage_get(stage, "factor", 0, &factor));
    return VecAXPBY(out, factor, 0, in);
}

TEST(a_stage_type_without_a_jacobian_responds_and_says_what_it_lacks)
{
    striate_image *image = grey_image(WORLD, SCENE);
    striate_stage_type *type;
    striate_model *model;
    striate_outcome outcome;
    Mat jacobian;
    assert_refused(striate_model_parse(WORLD, "stages: [{type: scale}]", &model), "scale");
    OK(striate_stage_type_create("scale", "multiplies", scale, NULL, &type));
    OK(striate_stage_type_add_parameter(type, "factor", 1, 0, 10, "by which"));
    OK(striate_stage_type_register(&type));
    OK(striate_stage_type_create("scale", "again", scale, NULL, &type));
    assert_refused(striate_stage_type_register(&type), "scale");
    assert_refused(striate_model_parse(WORLD, "stages: [{type: scale, factor: 11}]", &model), "factor");

    OK(striate_model_parse(WORLD, "stages: [{type: scale, factor: 4}]", &model));
    Vec response = response_of(model, image);
    assert_refused(striate_jacobian(model, light_of(image), &jacobian), "scale");
    assert_refused(striate_invert(model, response, 1e-8, light_of(image), &outcome), "scale");
    OK(VecScale(response, 0.25));
    assert_near(largest_difference(response, light_of(image)), 0, 0);
    OK(VecDestroy(&response));
    OK(striate_model_destroy(&model));

    striate_options *options = options_of("samples=200 jacobian_patches=2 jacobian_patch=8");
    striate_redundancy *study;
    striate_table *changes;
    OK(striate_model_parse(
        WORLD, "stages: [{type: scale}, {type: power}, {type: qmf}, {type: normalization}]", &model));
    OK(striate_redundancy_create(model, 1, options, &study));
    OK(striate_redundancy_add(study, image));
    OK(striate_redundancy_estimate(study, NULL, NULL, &changes));
    assert_string_equal(text_in(changes, 0, "stage"), "power");
    OK(striate_table_destroy(&changes));
    OK(striate_redundancy_destroy(&study));
    OK(striate_options_destroy(&options));
    OK(striate_model_destroy(&model));
    OK(striate_image_destroy(&image));
}

TEST_MAIN(cmocka_unit_test(an_image_returns_from_its_file),
          cmocka_unit_test(an_unknown_option_or_parameter_is_refused),
          cmocka_unit_test(a_null_pointer_for_a_result_is_refused),
          cmocka_unit_test(two_models_share_no_state),
          cmocka_unit_test(a_trained_model_is_that_of_one_rank_and_returns_from_its_file),
          cmocka_unit_test(a_stopped_training_leaves_the_model_as_it_was),
          cmocka_unit_test(a_stage_type_without_a_jacobian_responds_and_says_what_it_lacks))
