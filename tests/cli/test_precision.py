"""Single precision in the program."""

import numpy as np
import pytest

REFERENCE, TEST = "gen:dead-leaves,size=101x67", "gen:dead-leaves,size=101x67,seed=1"


def apart(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("ranks", [1, 3])
def test_one_pair_has_the_results_of_double(striate, ranks):
    words = ["distance", REFERENCE, TEST, "--model", "observer", "--gradient"]
    double, single = striate(*words), striate(*words, "--precision", "single", ranks=ranks)
    for name in ("distance", "visibility"):
        assert 1e-11 < abs(single.results[name] / double.results[name] - 1) < 1e-5
    for name in ("map", "gradient"):
        assert apart(*(run.arrays("distance.h5", None)[name] for run in (single, double))) < 1e-3


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_arithmetic_of_features_is_chosen_apart_from_what_is_stored(striate, ranks):
    words = ["respond", f"{REFERENCE},count=3", "--features", "energy", "--layers", "all"]
    double = striate(*words).arrays("features.h5", None)["features"]
    single = striate(*words, "--arithmetic", "single", ranks=ranks).arrays("features.h5", None)["features"]
    assert single.dtype == np.float64 and 1e-10 < apart(single, double) < 1e-5


def test_a_response_in_single_warns_whoever_inverts_it(striate):
    double, single = striate("respond", REFERENCE), striate("respond", REFERENCE, "--precision", "single", ranks=2)
    for name in ("layer1", "layer3", "layer4/scale2"):
        assert 1e-10 < apart(single.arrays()[name], double.arrays()[name]) < 1e-4
    for run, is_single in ((double, False), (single, True)):
        (row,) = striate("invert", next(run.out.glob("*/responses.h5"))).table("images")
        assert ("single precision" in row["warning"]) == is_single


def test_what_has_no_single_precision_is_refused(striate):
    words = ["distance", REFERENCE, TEST, "--precision"]
    striate.refuses(*words, "half", saying=["--precision", "single"])
    striate.refuses(*words, "single", "--model", "wavelet", saying=["cannot run in single precision"], ranks=2)
