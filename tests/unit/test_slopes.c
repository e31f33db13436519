/* The adjoint pass's derivatives by parameters and images, against differences of whole distances. */
#include "analysis/quality/distance.h"
#include "analysis/quality/distance_slopes.h"
#include "analysis/quality/free_parameters.h"
#include "support.h"

/* Widths are off round numbers, at which a Gaussian gains a sample. No value is at the end of its range,
 * where a central difference would be cut short. */
static const struct {
    const char *settings, *keys; /* NULL for those that the model frees */
} cases[] = {{"{model: observer, ppd: 20, masking: {sigma: 1.9, ratio.A: 0.85}}", NULL},
             {"{model: observer, ppd: 20, boundary: periodic, masking.gamma: 1.2}",
              "ppd,display.peak,display.black,cones.dark,sensitivity.surround,transducer.knee.T,masking."
              "gamma,masking.knee,"
              "masking.b_slope.D,pooling.space,pooling.weight.A,visibility.area"},
             {"{contrast.sigma_a: 0.066, masking.gamma_pool: 1.2, wavelet.sigma: 1.4}", "all"},
             {"{pooling: {bands_first: 1, space: 3}}",
              "pooling.space,pooling.bands,wavelet.gain.T.scale2,wavelet.b.orientation1,masking.b"},
             {"model: wavelet", NULL},
             {"stages: [{type: power}, {type: csf}, {type: normalization, sigma: 0.03}]",
              "power.gamma,normalization.gamma,normalization.b.G,normalization.sigma"}};

static const test_size SIZE = {37, 34};

static double measure_pair(model *m, pooling_measure measure, image_pair pair)
{
    striate_reference *reference;
    double value;
    OK(model_declare(m, 3, SIZE.rows, SIZE.columns, 0));
    OK(model_prepare(m));
    OK(striate_reference_create(m, pair.reference, NULL, &reference));
    if (measure == MEASURE_VISIBILITY)
        OK(striate_visibility(reference, pair.test, &value, NULL, NULL));
    else
        OK(striate_distance(reference, pair.test, &value, NULL, NULL));
    OK(striate_reference_destroy(&reference));
    return log(value);
}

static void check_key(const free_parameters *f, int k, pooling_measure measure, image_pair pair, double slope)
{
    const double step = 1e-6;
    double value[2];
    for (int side = 0; side < 2; side++) {
        f->model->parameters = f->start;
        OK(parameters_move(&f->model->parameters, &f->key[k], (2 * side - 1) * step));
        value[side] = measure_pair(f->model, measure, pair);
    }
    f->model->parameters = f->start;
    const double expected = (value[1] - value[0]) / (2 * step);
    if (!(fabs(slope - expected) <= 2e-6 + 1e-5 * fabs(expected)))
        fail_msg("the slope by %s is %.9g, not %.9g", json_string_value(json_array_get(f->names, k)), slope,
                 expected);
}

static void check_image(model *m, pooling_measure measure, image_pair pair, Vec image, Vec gradient)
{
    const double step = 1e-8;
    Vec direction = normal_vector(&m->image, 5);
    double slope;
    OK(VecDot(gradient, direction, &slope));
    OK(VecAXPY(image, step, direction));
    const double above = measure_pair(m, measure, pair);
    OK(VecAXPY(image, -2 * step, direction));
    assert_at_most(fabs((above - measure_pair(m, measure, pair)) / (2 * step) / slope - 1), 1e-4);
    OK(VecAXPY(image, step, direction));
    OK(VecDestroy(&direction));
}

static void check_case(int index, pooling_measure measure)
{
    model *m = test_model(PETSC_COMM_WORLD, cases[index].settings, 3, SIZE, 0);
    image_pair pair = {test_image(&m->image, 1), test_image(&m->image, 2), new_vector(&m->image),
                       new_vector(&m->image)};
    double distance, slope[MAX_FREE];
    free_parameters f;
    OK(VecAXPBY(pair.test, 0.8, 0.2, pair.reference));
    OK(free_parameters_create(m, 0, cases[index].keys, &f));
    const double expected = measure_pair(m, measure, pair);
    OK(distance_slopes(m, measure, pair, f.key, f.count, &distance, slope));
    assert_at_most(fabs(log(distance) - expected), 1e-12);
    for (int k = 0; k < f.count; k++)
        check_key(&f, k, measure, pair, slope[k]);
    check_image(m, measure, pair, pair.test, pair.by_test);
    check_image(m, measure, pair, pair.reference, pair.by_reference);
    free_parameters_destroy(&f);
    OK(VECTORS_DESTROY(&pair.reference, &pair.test, &pair.by_reference, &pair.by_test));
    OK(striate_model_destroy(&m));
}

TEST(slopes_of_the_distance_are_its_differences)
{
    for (int i = 0; i < COUNT(cases); i++)
        check_case(i, MEASURE_DISTANCE);
}

TEST(slopes_of_the_visibility_are_its_differences)
{
    check_case(0, MEASURE_VISIBILITY);
    check_case(1, MEASURE_VISIBILITY);
}

TEST_MAIN(cmocka_unit_test(slopes_of_the_distance_are_its_differences),
          cmocka_unit_test(slopes_of_the_visibility_are_its_differences))
