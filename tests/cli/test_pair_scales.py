"""The two sides of a comparison are on one scale, or the user is told how to put them there."""

import re
from pathlib import Path

import image_files as files
import numpy as np
import pytest
from image_files import srgb_light
from PIL import Image


@pytest.fixture
def codes(striate, rng):
    values = rng.integers(0, 256, (64, 64), np.uint8)
    Image.fromarray(values).save("grey.png")
    return values


def distance(striate, *arguments, **more):
    return striate("distance", *arguments, **more).results["distance"]


def test_the_advice_of_each_warning_settles_it(striate, codes):
    np.save("floats.npy", codes / 255)
    np.save("floats-255.npy", codes.astype("f4"))
    np.save("cast.npy", codes.astype("u2"))
    files.write_png("twelve.png", np.rint(codes / 255 * 4095).astype("u2"))
    files.write_png("gamma.png", codes, gAMA=(100000).to_bytes(4, "big"))
    Image.fromarray(np.dstack([codes] * 3)).save("profile.png", icc_profile=files.icc_rgb(files.ADOBE, 1.5))
    for name in ("floats.npy", "floats-255.npy", "cast.npy", "twelve.png", "gamma.png", "profile.png"):
        for pair in (("grey.png", name), (name, "grey.png")):
            run = striate("distance", *pair, "--model", "wavelet")
            advice = re.search(r"give ((--[a-z-]+ \w+ ?)+)", run.stderr)[1].split()
            settled = striate("distance", *pair, "--model", "wavelet", *advice)
            assert settled.results["distance"] < 0.01 * run.results["distance"], advice
            assert "give --" not in settled.stderr


def test_curves_that_differ_rightly_give_no_warning(striate, codes, rng):
    np.save("light.npy", srgb_light(codes / 255) * rng.uniform(0.95, 1.05, codes.shape))
    np.save("wide.npy", codes.astype("i8"))
    np.save("floats.npy", codes.astype("f8"))
    for pair in (("grey.png", "light.npy"), ("light.npy", "grey.png"), ("wide.npy", "floats.npy")):
        assert "curves" not in striate("distance", *pair, ranks=2).stderr


def test_each_side_has_its_own_white_and_curve_and_both_are_recorded(striate, codes):
    files.write_png("wide.png", codes.astype("u2") * 257)
    np.save("light.npy", 50 * srgb_light(codes / 255))
    np.save("values.npy", codes.astype("f8"))
    options = ["--ref-white", 50, "--ref-encoding", "linear", "--test-white", 255, "--test-encoding", "srgb"]
    run = striate("distance", "light.npy", "values.npy", *options, ranks=3)
    assert run.results["distance"] < 1e-6
    assert run.results["sources"]["test"]["white_from"] == "option"
    Path("pairs.csv").write_text("reference,test\nlight.npy,values.npy\n")
    for each in (run, striate("distance", "--pairs", "pairs.csv", *options, ranks=2)):
        (row,) = each.table("pairs")
        assert [row[f"{side}_{key}"] for side in ("reference", "test") for key in ("white", "encoding")] == [
            "50",
            "linear",
            "255",
            "srgb",
        ]
    assert "--white reaches both sides" in striate("distance", "wide.png", "values.npy", "--white", 255).stderr
    striate.refuses("distance", "grey.png", "grey.png", "--test-encoding", "log", saying=["--test-encoding", "log"])


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_a_dimmer_cube_shares_the_reference_s_white(striate, rng, ranks):
    cube = rng.uniform(100, 900, (24, 24, 7))
    np.save("cube.npy", cube)
    np.save("half.npy", cube / 2)
    options = ["cube.npy", "half.npy", "--wavelengths", "400:700:50"]
    run = striate("distance", *options, ranks=ranks)
    assert run.results["test_white"] == run.results["reference_white"]
    assert run.results["distance"] > 0.1
    assert run.results["distance"] == pytest.approx(distance(striate, *options, "--white", run.results["test_white"]))


def test_a_van_hateren_scene_beside_copies_of_it(striate, rng):
    scene = 2 * rng.integers(0, 2000, (1024, 1536))
    scene[:, [0, 1, -2, -1]] = 994
    Path("tests").mkdir()
    scene.astype(">u2").tofile("scene.iml")
    (scene // 2).astype(">u2").tofile("tests/a-half.iml")
    np.save("tests/b-half.npy", scene.astype("f4") / 2)
    np.save("tests/c-scaled.npy", scene[:, 2:-2] / np.percentile(scene[:, 2:-2], 99.9))
    run = striate("distance", "scene.iml", "tests", "--layer", 1)
    half, floats, scaled = run.column("distance", "pairs")
    assert half > 0.01
    assert floats == pytest.approx(half)
    assert scaled < 1e-9


def test_grey_stored_as_colour_compares_with_grey(striate, codes):
    Image.fromarray(codes.T).save("other.png")
    for name in ("other.bmp", "other.gif"):
        Image.fromarray(codes.T).convert("RGB" if "bmp" in name else "L").save(name)
        assert distance(striate, "grey.png", name, ranks=2) == pytest.approx(distance(striate, "grey.png", "other.png"))
    tinted = np.dstack([codes] * 3)
    tinted[60, 60, 2] ^= 1
    Image.fromarray(tinted).save("tinted.png")
    striate.refuses("distance", "grey.png", "tinted.png", saying=["is in colour", "--grey"], ranks=2)
