#include "support.h"

static model *parsed(const char *text)
{
    model *m;
    OK(model_parse(PETSC_COMM_SELF, "test", text, &m));
    return m;
}

TEST(values_differ_by_channel_and_band_and_the_later_wins)
{
    model *m =
        parsed("contrast.b: [1, 2, 3]\nWavelet:\n  b.scale2: 0,5\n  b.T: 7\n  b.D.scale2.orientation3: 9");
    const parameters *p = &m->parameters;
    assert_true(parameter_of(p, "contrast", "b", 2) == 3);
    assert_true(parameter_of(p, "contrast", "alpha2", 1) == 4);
    assert_true(parameter_at(p, "wavelet", "b", (parameter_place){0, 1, 0}) == 0.1);
    assert_true(parameter_at(p, "wavelet", "b", (parameter_place){0, 2, 0}) == 0.5);
    assert_true(parameter_at(p, "wavelet", "b", (parameter_place){1, 2, 0}) == 7);
    assert_true(parameter_at(p, "wavelet", "b", (parameter_place){2, 2, 2}) == 9);
    OK(striate_model_destroy(&m));
}

TEST(a_dump_reads_back_as_the_same_values)
{
    const char *const channels[] = {"", ".A", ".T", ".D"}, *const bands[] = {"", ".scale1", ".scale2"};
    const char *const orientations[] = {"", ".orientation1", ".orientation2"};
    for (uint64_t trial = 0; trial < 300; trial++) {
        model *m = parsed("model: cascade");
        for (uint64_t i = 0; i < 8; i++) {
            const int pick = (int)(36 * random_uniform((random_source){trial, 0}, i));
            const string key = string_of("wavelet.b%s%s%s", channels[pick % 4], bands[pick / 4 % 3],
                                         orientations[pick / 12]);
            OK(striate_model_set(m, key.text, (double)(i + 1) / 3));
        }
        json_t *dump = model_dump(m);
        char *text = json_dumps(dump, 0);
        model *again = parsed(text);
        for (int i = 0; i < 27; i++) {
            const parameter_place place = {i % 3, 1 + i / 3 % 3, i / 9};
            assert_true(parameter_at(&m->parameters, "wavelet", "b", place) ==
                        parameter_at(&again->parameters, "wavelet", "b", place));
        }
        free(text);
        json_decref(dump);
        OK(striate_model_destroy(&m));
        OK(striate_model_destroy(&again));
    }
}

TEST(mistakes_are_named)
{
    const char *const cases[][2] = {{"masking.gama: 1", "'masking.gamma'"},
                                    {"masking.gamma: -1", "0.1 to 5"},
                                    {"masking.gamma: .nan", "not a finite number"},
                                    {"masking.gamma:", "not a finite number"},
                                    {"masking.b: 0", "above 0"},
                                    {"wavelet.scales: 2.5", "whole number"},
                                    {"ppd.A: 3", "one value for the whole image"},
                                    {"masking.b.scale1: 3", "a channel (A, T or D)"},
                                    {"masking.b: [1, 2]", "lists 2 values"},
                                    {"ppd: 30\nppd: 40", "line 2: ppd is given twice"},
                                    {"format: 2", "newer release"},
                                    {"model: other", "unknown model"},
                                    {"a: &x {b: *x}", "nested too deeply"},
                                    {"ppd: [", "not valid YAML"},
                                    {"ppd: 30\n---\nppd: 40", "more than one"},
                                    {"# nothing", "holds no parameters"}};
    for (int i = 0; i < COUNT(cases); i++) {
        model *m;
        assert_refused(model_parse(PETSC_COMM_SELF, "test", cases[i][0], &m), cases[i][1]);
    }
    model *m = parsed("wavelet.gain.scale5: 2");
    assert_refused(model_declare(m, 1, 512, 512, 0), "wavelet.gain.scale5 names a band that does not exist");
    OK(striate_model_destroy(&m));
}

TEST_MAIN(cmocka_unit_test(values_differ_by_channel_and_band_and_the_later_wins),
          cmocka_unit_test(a_dump_reads_back_as_the_same_values), cmocka_unit_test(mistakes_are_named))
