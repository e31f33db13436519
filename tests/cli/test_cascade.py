"""Responses and round trips of the cascade."""

import h5py
import numpy as np
import numpy_cascade
import pytest
from PIL import Image


def largest_difference(a, b):
    assert a.keys() == b.keys()
    assert all(a[name].shape == b[name].shape for name in a)
    return max(np.abs(a[name] - b[name]).max() for name in a)


@pytest.mark.parametrize(("shape", "ranks"), [((3, 33, 47), 2), ((1, 97, 66), 3), ((3, 8, 9), 5), ((1, 64, 64), 1)])
def test_responses_equal_an_independent_statement(striate, rng, shape, ranks):
    light = rng.random(shape) ** 2
    np.save("x.npy", light)
    found = striate("respond", "x.npy", ranks=ranks).arrays()
    assert largest_difference(found, numpy_cascade.respond(light)) < 1e-10


def test_rank_counts_kernels_and_fourier_engines_agree(striate):
    image = "gen:dead-leaves,size=97x61"
    expected = striate("respond", image).arrays()
    others = [striate("respond", image, ranks=ranks) for ranks in (2, 3, 5)]
    others.append(striate("respond", image, "--", "-striate_fft", "fftw-mpi", ranks=3))
    others.append(striate("respond", image, env={"STRIATE_KERNELS": "portable"}))
    assert others[-1].summary["libraries"]["kernels"] == "portable"
    assert all(largest_difference(run.arrays(), expected) < 1e-10 for run in others)
    assert largest_difference(striate("respond", image).arrays(), expected) == 0


def hard_cases(height, width):
    rows, columns = np.indices((height, width))
    dot = np.zeros((height, width), np.uint8)
    dot[height // 3, width // 2] = 255
    bars = np.stack([(columns * 8 // width >> bit & 1) * 255 for bit in range(3)], -1)
    boards = {f"board{size}": (rows // size + columns // size) % 2 * 255 for size in (1, 4, 16)}
    cases = {"black": 0 * dot, "grey": 0 * dot + 128, "white": 0 * bars + 255, "dot": dot, "bars": bars, **boards}
    return {name: pixels.astype(np.uint8) for name, pixels in cases.items()}


@pytest.mark.parametrize(("height", "width", "ranks"), [(225, 225, 2), (61, 97, 1), (47, 33, 3)])
def test_hard_cases_return_bit_for_bit(striate, rng, height, width, ranks):
    cases = hard_cases(height, width)
    cases["colours"] = (rng.integers(0, 2, (height, width, 3)) * 255).astype(np.uint8)
    cases["sixteen"] = rng.integers(0, 65536, (height, width)).astype(np.uint16)
    for name, pixels in cases.items():
        Image.fromarray(pixels).save(f"{name}.png")
    run = striate("invert", *[f"{name}.png" for name in cases], "--ranks-per-image", ranks, ranks=ranks)
    assert [row["image"] for row in run.table()] == [f"{name}.png" for name in cases]
    assert run.column("max_error").max() == run.results["max_error"] <= 1e-8
    for name, pixels in cases.items():
        assert np.array_equal(np.asarray(Image.open(run.out / name / "reconstruction.png")), pixels), name


def test_the_reported_errors_are_the_true_ones(striate, rng):
    light = rng.random((3, 40, 50))
    np.save("x.npy", light)
    run = striate("invert", "x.npy", "--tolerance", "1e-4")
    error = run.arrays("reconstruction.h5")["image"] - light
    assert run.column("max_error")[0] == np.abs(error).max() > 1e-12
    assert run.column("rmse")[0] == pytest.approx(np.sqrt(np.mean(error**2)), rel=1e-9)


@pytest.mark.parametrize("setting", ["masking.knee=0", "wavelet.knee=0", "brightness.knee=0", "ppd=20"])
def test_other_parameters_invert(striate, setting):
    images = ["gen:dead-leaves,size=64", "gen:checkerboard,size=48"]
    assert striate("invert", *images, "--set", setting).results["max_error"] <= 1e-8


@pytest.mark.parametrize("layer", [2, 4])
def test_saved_responses_invert_alone_on_another_rank_count(striate, rng, layer):
    pixels = rng.integers(0, 256, (45, 52, 3)).astype(np.uint8)
    Image.fromarray(pixels).save("x.png")
    settings = ["--set", "masking.gamma=1.3", "--set", "wavelet.gain.T.scale2=3", "--set", "contrast.b.A=0.2"]
    saved = striate("respond", "x.png", "--layer", layer, *settings, ranks=3).out / "x" / "responses.h5"
    with h5py.File(saved) as file:
        assert file.attrs["format"] == 1
        assert sorted(file) == [f"layer{n + 1}" for n in range(layer)]
    run = striate("invert", saved, ranks=2)
    assert run.summary["parameters"]["masking.gamma"] == 1.3
    light = numpy_cascade.from_srgb(pixels.transpose(2, 0, 1) / 255)
    assert np.abs(run.arrays("reconstruction.h5")["image"] - light).max() <= 1e-8
    assert np.array_equal(np.asarray(Image.open(run.out / "x" / "reconstruction.png")), pixels)
    striate.refuses("invert", saved, "--set", "masking.gamma=2", saying=["other parameters"])


def test_grey_is_the_first_channel_of_colour(striate):
    colour = striate("respond", "gen:dead-leaves,size=32").arrays()
    grey = striate("respond", "gen:dead-leaves,size=32", "--grey").arrays()
    assert largest_difference(grey, {name: values[:1] for name, values in colour.items()}) < 1e-11


def test_a_small_image_says_that_it_has_fewer_scales(striate):
    run = striate("respond", "gen:noise,size=33x47")
    assert "3 of the 4 scales" in run.stderr
    assert "layer4/scale3" in run.arrays()


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("limit", [("--max-steps", 3), ("--tolerance", 1e-18)])
def test_a_solve_that_does_not_converge_says_so(striate, ranks, limit):
    run = striate("invert", "gen:dead-leaves,size=40", *limit, ranks=ranks, code=1)
    assert sum("did not converge" in line for line in run.messages) == 1
    assert run.summary["status"] == "failed"
