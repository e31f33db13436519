"""The observer's formulas, its viewing conditions, and what it sees in photographs."""

import numpy as np
import numpy_observer
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter

OBSERVER = ("--model", "observer")


@pytest.fixture
def pair(striate, rng):
    """As [channel, row, column], and in a.npy and b.npy."""
    a = 0.4 + gaussian_filter(rng.random((3, 48, 64)) - 0.5, (0, 1, 1))
    b = gaussian_filter(a, (0, 0.5, 0.5)) + 0.01 * rng.normal(size=a.shape)
    np.save("a.npy", a)
    np.save("b.npy", b)
    return a, b


@pytest.mark.parametrize(
    ("ranks", "options"), [(1, []), (2, ["--display", "laptop"]), (3, ["--set", "ppd=9", "--set", "masking.gamma=1.3"])]
)
def test_distance_visibility_and_map_are_numpys(striate, pair, ranks, options):
    run = striate("distance", "a.npy", "b.npy", *OBSERVER, *options, ranks=ranks)
    p = run.summary["parameters"]
    visibility, field = numpy_observer.visibility(p, *pair)
    assert run.results["distance"] == pytest.approx(numpy_observer.distance(p, *pair), rel=1e-8)
    assert run.results["visibility"] == pytest.approx(visibility, rel=1e-8)
    assert run.arrays("distance.h5", "")["map"][0] == pytest.approx(field, rel=1e-7)
    assert run.column("distance", "pairs") == [run.results["distance"]]


def test_the_saved_gradient_is_numpys_difference(striate, pair, rng):
    run = striate("distance", "a.npy", "b.npy", *OBSERVER, "--gradient", ranks=2)
    (a, b), step = pair, 1e-7 * rng.normal(size=pair[0].shape)
    above, below = (numpy_observer.distance(run.summary["parameters"], a, b + s) for s in (step, -step))
    assert (run.arrays("distance.h5", "")["gradient"] * step).sum() == pytest.approx((above - below) / 2, rel=1e-4)


def test_grey_is_the_same_as_colour_without_any(striate, pair):
    for name, light in zip("ab", pair):
        np.save(f"{name}1.npy", light[0])
        np.save(f"{name}3.npy", light[[0, 0, 0]])
    grey, colour = (striate("distance", f"a{n}.npy", f"b{n}.npy", *OBSERVER).results for n in (1, 3))
    assert [grey["distance"], grey["visibility"]] == pytest.approx([colour["distance"], colour["visibility"]])


def test_a_display_gives_its_geometry_and_set_overrides_it(striate, pair):
    def parameters(*options):
        return striate("distance", "a.npy", "b.npy", *options).summary["parameters"]

    pixel = 24 * 0.0254 / np.hypot(1920, 1080)
    given = parameters(*OBSERVER, "--display", "size=24,resolution=1920x1080,distance=1.2", "--set", "display.peak=50")
    assert given["ppd"] == pytest.approx(1 / np.degrees(pixel / 1.2), rel=1e-6)
    assert given["display.peak"] == 50
    named = parameters(*OBSERVER, "--display", "monitor,distance=1.2")
    assert (named["ppd"], named["display.peak"]) == (given["ppd"], 200)
    assert parameters("--model", "wavelet", "--display", "monitor")["ppd"] == pytest.approx(given["ppd"] / 2, rel=1e-6)


def test_absolute_luminance_is_what_a_display_would_show(striate, pair):
    for name, light in zip("ab", pair):
        np.save(f"{name}-absolute.npy", 2 + 3998 * light)
    shown = striate("distance", "a.npy", "b.npy", *OBSERVER, "--display", "peak=4000,black=2").results
    run = striate("distance", "a-absolute.npy", "b-absolute.npy", *OBSERVER, "--display", "absolute")
    assert [run.results[key] for key in ("distance", "visibility")] == pytest.approx(
        [shown["distance"], shown["visibility"]]
    )
    assert "times white" not in run.stderr and "psnr" not in run.results
    assert "--display absolute" in striate("distance", "a-absolute.npy", "b-absolute.npy", *OBSERVER).stderr
    dim = striate("distance", "a.npy", "b.npy", *OBSERVER, "--display", "peak=1,black=0").results
    assert dim["visibility"] < 0.7 * shown["visibility"]


@pytest.mark.parametrize(
    ("options", "saying"),
    [
        (["--display", "cinema"], ["cinema", "monitor"]),
        (["--display", "size=24"], ["size, resolution and distance"]),
        (["--display", "monitor,distance=60cm"], ["60cm", "metres"]),
        (["--set", "display.black=200"], ["display.black", "display.peak"]),
        (["--display", "absolute"], ["a.png", "8-bit codes"]),
        (["--display", "absolute", "--model", "cascade"], ["no display", "observer"]),
    ],
)
def test_bad_viewing_conditions_are_refused(striate, options, saying):
    Image.new("L", (32, 32)).save("a.png")
    striate.refuses("distance", "a.png", "a.png", *OBSERVER, *options, saying=saying, ranks=2)


def test_only_a_run_without_a_model_points_to_the_observer(striate):
    images = ("gen:noise,size=64", "gen:grating,size=64")
    (line,) = striate("distance", *images, ranks=2).messages
    assert "--model observer" in line
    assert not striate("distance", *images, "--model", "cascade").messages


def test_the_distance_does_not_jump_where_ppd_adds_a_scale(striate):
    light = np.full((192, 192), 0.3)
    np.save("a.npy", light)
    light[80:112, 80:112] = 0.1
    np.save("b.npy", light)
    four, five = (striate("distance", "a.npy", "b.npy", *OBSERVER, "--set", f"ppd={ppd}") for ppd in (44.7, 44.9))
    assert len(five.table("bands")) == len(four.table("bands")) + 4
    assert five.results["distance"] == pytest.approx(four.results["distance"], rel=0.15)


def test_a_change_at_one_edge_stays_there(striate, rng):
    a = 0.4 + gaussian_filter(rng.random((96, 256)) - 0.5, 1)
    np.save("a.npy", a)
    a[:, :4] *= 1.5
    np.save("b.npy", a)
    field, wrapped = (
        striate("distance", "a.npy", "b.npy", *OBSERVER, *more).arrays("distance.h5", "")["map"][0]
        for more in ([], ["--set", "boundary=periodic"])
    )
    assert field[:, :4].min() > 1
    assert field[:, -32:].max() <= field[:, 112:144].max() < 0.02 * field.max()
    assert wrapped[:, -32:].max() > 0.3 * wrapped.max()


def test_what_it_sees_in_a_photograph(striate, shared, rng):
    path = shared / "data/kodak/kodim23.png"
    photograph = Image.open(path).convert("RGB")
    pixels = np.array(photograph)
    photograph.save("fine.jpg", quality=95)
    Image.fromarray(np.uint8(np.clip(pixels + np.rint(rng.normal(size=pixels.shape)), 0, 255))).save("noise.png")
    pixels[240:272, 368:400] = 0
    Image.fromarray(pixels).save("blot.png")
    blot, fine, noise = (
        striate("distance", path, name, *OBSERVER).results for name in ("blot.png", "fine.jpg", "noise.png")
    )
    assert blot["distance"] > 3 * fine["distance"] and blot["visibility"] > 10 * fine["visibility"]
    assert noise["visibility"] < 1.5


def test_a_photograph_comes_back(striate, shared):
    assert striate("invert", shared / "data/kodak/kodim20.png", *OBSERVER, ranks=2).column("max_error") < 1e-8
