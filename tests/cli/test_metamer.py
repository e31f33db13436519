"""Metamers, against pools that are stated again in NumPy."""

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter

SCENE = "scene.npy"


@pytest.fixture(autouse=True)
def scenes(striate, rng):
    """Blocks with a fine texture, in light that stays clear of black and white."""
    blocks = np.kron(rng.random((3, 12, 16)), np.ones((6, 6))) + 0.3 * rng.random((3, 72, 96))
    light = 0.1 + 0.5 * gaussian_filter(blocks, (0, 0.7, 0.7)) ** 2
    np.save(SCENE, light[0, :48, :64])
    np.save("wide.npy", light[0, :64])
    np.save("colour.npy", np.moveaxis((light + light[0])[:, :32, :40] / 2, 0, -1))


def light_of(run):
    return run.arrays("metamer.h5")["image"]


def as_input(run):
    (file,) = run.out.glob("*/metamer.h5")
    return f"{file}:/image"


def pooled(plane, image_shape, size, floor):
    """The means and deviations in a grid of windows, and the windows' areas."""

    def windows(samples, pixels):
        place = ((np.arange(samples) + 0.5) * pixels / samples - 0.5) / size
        apart = np.abs(place - np.arange(pixels // size + 2)[:, None])
        return np.cos(np.pi / 2 * np.minimum(apart, 1)) ** 2 * (apart < 1)

    if size < 3 * max(np.divide(image_shape, plane.shape)):
        return plane[None], np.ones_like(plane)
    down, along = (windows(*sides) for sides in zip(plane.shape, image_shape))
    area = np.outer(down.sum(1), along.sum(1))
    mean, square = (down @ x @ along.T / np.maximum(area, 1e-300) for x in (plane, plane**2))
    return np.array([mean, np.sqrt(np.maximum(0, square - mean**2) + floor**2)]), area


def pooled_error(ours, theirs, image_shape, size):
    sums = np.zeros((2, 2))
    for name in (name for name in theirs if name.startswith("layer4")):
        for our_plane, their_plane in zip(*(x[name].reshape(-1, *x[name].shape[2:]) for x in (ours, theirs))):
            floor = 0.01 * np.sqrt(np.mean(their_plane**2))
            (a, area), (b, _) = (pooled(x, image_shape, size, floor) for x in (our_plane, their_plane))
            sums += [[np.sum(w * (a - b) ** 2), np.sum(w * b**2)] for w in (np.minimum(area, 1), area)]
    return np.sqrt(np.mean(sums[:, 0] / sums[:, 1]))


@pytest.mark.parametrize(("ranks", "image"), [(1, "colour.npy"), (2, SCENE)])
def test_the_pooled_response_is_the_original_s(striate, ranks, image):
    run = striate("metamer", image, "--pool", 16, ranks=ranks)
    light = light_of(run)
    ours, theirs = (striate("respond", x, "--model", "observer").arrays() for x in (as_input(run), image))
    error = pooled_error(ours, theirs, light.shape[1:], 16)
    assert error < 0.01 and run.results["response_error"] == pytest.approx(error, rel=1e-6)
    assert 0 <= light.min() <= light.max() <= 1
    assert run.results["psnr"] < 25 and run.results["outcome"] == "converged"


def test_growing_pools_keep_the_fixation_point_and_seeds_differ_elsewhere(striate):
    image, field = "wide.npy", ["--fixation", "20,40", "--fovea", 10]
    first, second = (np.sqrt(light_of(striate("metamer", image, *field, "--seed", n, ranks=n))[0]) for n in (1, 2))
    original = np.sqrt(np.load(image))
    eccentricity = np.hypot(*(np.indices(original.shape) - np.array([40, 20])[:, None, None]))
    near, far = eccentricity < 10, eccentricity > 50
    for a, b in ((first, original), (second, original), (first, second)):
        assert np.std((a - b)[near]) < 0.02 and np.std((a - b)[far]) > 0.08


def test_the_cascade_is_guided_by_its_first_layer(striate):
    options = [SCENE, "--model", "cascade", "--fovea", 6, "--tolerance", 1e-6, "--max-steps", 100]
    guided, alone = (striate("metamer", *options, *more, code=1) for more in ([], ["--guide", 0]))
    level_errors = [gaussian_filter(light_of(run)[0] - np.load(SCENE), 5).std() for run in (guided, alone)]
    assert level_errors[0] < 0.7 * level_errors[1]
    assert "did not converge" in guided.messages[-1] and "--max-steps" in guided.messages[-1]


def test_hmax_is_matched_through_its_own_pools(striate):
    model = ["--model", "hmax-peripheral", "--layer", 2, "--set", "s1.bands=1", "--set", "c1.average=1"]
    run = striate("metamer", SCENE, *model, "--tolerance", 0.02, ranks=2)
    ours, theirs = (striate("respond", x, *model).arrays()["c1/band1"] for x in (as_input(run), SCENE))
    assert run.results["response_error"] == pytest.approx(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))
    assert run.results["response_error"] <= 0.02


@pytest.mark.parametrize("model", ["observer", "wavelet"])
def test_a_stopped_run_ends_where_an_unbroken_one_does(striate, model):
    command = ["metamer", SCENE, "--model", model, "--fovea", 6, "--tolerance", 0.05]
    whole = striate(*command)
    for _ in range(3):
        striate(*command, "--max-wall", "0.001s", out="parts", code=75)
    parts = striate(*command, out="parts")
    assert np.array_equal(light_of(parts), light_of(whole))
    assert parts.table("convergence") == whole.table("convergence")
    striate(*command, "--max-wall", "0.001s", out="moved", code=75)
    assert striate(*command, out="moved", ranks=2).results["response_error"] <= 0.05


@pytest.mark.parametrize("pools", ["--pool 16", "--fovea 4"])
def test_the_first_steps_do_not_depend_on_the_rank_count(striate, pools):
    alone, shared = (striate("metamer", SCENE, *pools.split(), "--max-steps", 3, ranks=n, code=1) for n in (1, 3))
    assert np.abs(light_of(alone) - light_of(shared)).max() < 1e-8


@pytest.mark.parametrize(
    ("options", "saying"),
    [
        ("--pool 8 --scaling 0.5", ["not both"]),
        ("--pool 8 --fixation 3,3", ["pools that grow"]),
        ("--fixation 64,3", ["columns 0 to 63", "outside"]),
        ("--fixation 3", ["a column and a row"]),
        ("--guide 4", ["--guide", "not before"]),
        ("--model hmax", ["only up to --layer 2"]),
        ("--model population", ["no Jacobian"]),
    ],
)
def test_refusals(striate, options, saying):
    striate.refuses("metamer", SCENE, *options.split(), saying=saying, ranks=2)


def test_a_response_of_zeros_is_refused(striate):
    Image.new("L", (32, 32)).save("black.png")
    run = striate("metamer", "black.png", "--model", "cascade", code=None, ranks=2)
    assert run.code != 0 and "response is zero" in run.stderr
