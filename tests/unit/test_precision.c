/* Single precision and the streamed distance, beside whole responses in double. */
#include "analysis/quality/distance.h"
#include "support.h"

#include <striate/response.h>

static const char *const settings[] = {
    "model: observer",
    "{model: observer, boundary: periodic, pooling: {space: 14, bands: 6, lowpass: [0, 1, 0]}}",
    "{model: observer, pooling: {space: 1, bands: 1}, masking: {gamma: 1.3}}",
    "model: cascade",
    "{model: cascade, boundary: mirror, contrast: {sigma_a: 0.03}, wavelet: {orientations: 3}}",
    "{model: cascade, pooling: {space: 3, bands_first: 1}}",
    "stages: [{type: normalization}, {type: colour}]",
    "stages: [{type: csf}, {type: steerable}]"};

static model *single_copy(const model *m)
{
    model *copy;
    OK(model_copy(m, m->comm, &copy));
    OK(striate_model_set_precision(copy, "single"));
    OK(striate_model_setup(copy, m->image.channels, m->image.group[0].rows, m->image.group[0].columns, 0));
    return copy;
}

/* In the Euclidean norm. It overwrites `found`. */
static double relative_difference(Vec found, Vec expected)
{
    double difference, size;
    OK(VecAXPY(found, -1, expected));
    OK(VecNorm(found, NORM_2, &difference));
    OK(VecNorm(expected, NORM_2, &size));
    return difference / size;
}

static void for_each_model(void (*check)(model *m))
{
    for (int i = 0; i < COUNT(settings); i++) {
        model *m = test_model(PETSC_COMM_WORLD, settings[i], i == 2 ? 1 : 3,
                              awkward_sizes[i % COUNT(awkward_sizes)], 0);
        check(m);
        OK(striate_model_destroy(&m));
    }
}

static void check_response(model *m)
{
    const layout *shape = model_response_shape(m);
    model *both[] = {m, single_copy(m)};
    Vec image = test_image(&m->image, 1), change = normal_vector(&m->image, 2),
        adjoint = normal_vector(shape, 3);
    Vec response[2], product[2], back[2];
    for (int k = 0; k < 2; k++) {
        Mat jacobian = NULL;
        OK(LAYOUT_VECTORS(shape, &response[k], &product[k]));
        back[k] = new_vector(&m->image);
        OK(striate_linearize(both[k], image, product[k], &jacobian));
        OK(striate_respond(both[k], image, response[k]));
        assert_at_most(relative_difference(product[k], response[k]), k ? 1e-4 : 1e-13);
        OK(MatMult(jacobian, change, product[k]));
        OK(MatMultTranspose(jacobian, adjoint, back[k]));
        OK(MatDestroy(&jacobian));
    }
    const double difference = relative_difference(response[1], response[0]);
    assert_true(difference > 1e-9);
    assert_at_most(difference, 1e-4);
    assert_at_most(relative_difference(product[1], product[0]), 1e-3);
    assert_at_most(relative_difference(back[1], back[0]), 1e-3);
    for (int k = 0; k < 2; k++)
        OK(VECTORS_DESTROY(&response[k], &product[k], &back[k]));
    OK(VECTORS_DESTROY(&image, &change, &adjoint));
    OK(striate_model_destroy(&both[1]));
}

TEST(responses_and_jacobians_in_single_are_those_in_double)
{
    for_each_model(check_response);
}

/* A map makes the distance hold the whole response. */
static void check_distance(model *m)
{
    model *both[] = {m, single_copy(m)};
    Vec image = test_image(&m->image, 1), other = test_image(&m->image, 2), map;
    Vec expected = new_vector(&m->image), gradient = new_vector(&m->image);
    double whole = 0, distance;
    OK(VecAXPBY(other, 0.8, 0.15, image));
    for (int k = 0; k < 2; k++) {
        striate_reference *reference;
        OK(striate_reference_create(both[k], other, NULL, &reference));
        OK(striate_distance_map_vector(reference, &map));
        OK(striate_distance(reference, other, &distance, NULL, gradient));
        assert_true(distance == 0);
        OK(VecNorm(gradient, NORM_1, &distance));
        assert_true(distance == 0);
        OK(striate_distance(reference, image, &distance, map, NULL));

        OK(striate_reference_set(reference, image));
        if (k == 0)
            OK(striate_distance(reference, other, &whole, map, expected));
        for (int form = 0; form < 4; form++) {
            OK(striate_distance(reference, other, &distance, form & 1 ? map : NULL,
                                form & 2 ? gradient : NULL));
            assert_at_most(fabs(distance / whole - 1), k ? 1e-5 : 1e-12);
            if (form & 2)
                assert_at_most(relative_difference(gradient, expected), k ? 3e-3 : 1e-10);
        }
        OK(VecDestroy(&map));
        OK(striate_reference_destroy(&reference));
    }
    OK(VECTORS_DESTROY(&image, &other, &expected, &gradient));
    OK(striate_model_destroy(&both[1]));
}

TEST(streamed_distances_are_those_of_whole_responses)
{
    for_each_model(check_distance);
}

TEST(single_precision_refuses_what_it_cannot_do)
{
    model *m = test_model(PETSC_COMM_WORLD, "model: wavelet", 1, (test_size){32, 32}, 0);
    assert_refused(striate_model_set_precision(m, "half"), "use single or double");
    OK(striate_model_set_precision(m, "single"));
    assert_refused(striate_model_setup(m, 1, 32, 32, 0), "cannot run in single precision");
    OK(striate_model_destroy(&m));

    m = test_model(PETSC_COMM_WORLD, "stages: [{type: normalization, gamma: 4}]", 1, (test_size){32, 32}, 0);
    model *single = single_copy(m);
    Vec image = test_image(&m->image, 1), response = new_vector(&m->image);
    striate_reference *reference;
    double distance;
    OK(striate_reference_create(single, image, NULL, &reference));
    OK(VecScale(image, 1e12));
    assert_refused(striate_respond(single, image, response), "too large for single precision");
    assert_refused(striate_distance(reference, image, &distance, NULL, NULL),
                   "too large for single precision");
    OK(striate_reference_destroy(&reference));
    OK(VECTORS_DESTROY(&image, &response));
    OK(striate_model_destroy(&single));
    OK(striate_model_destroy(&m));
}

TEST_MAIN(cmocka_unit_test(responses_and_jacobians_in_single_are_those_in_double),
          cmocka_unit_test(streamed_distances_are_those_of_whole_responses),
          cmocka_unit_test(single_precision_refuses_what_it_cannot_do))
