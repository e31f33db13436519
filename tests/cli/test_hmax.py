"""HMAX against a direct evaluation, and its experiments."""

import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter
from scipy.stats import binomtest

sys.path.insert(0, str(Path(__file__).parents[1]))
import numpy_hmax

SMALL = ["--set", "s1.bands=2", "--set", "s2.sizes=2", "--set", "s2.side=3", "--set", "s2.prototypes=9"]
TABLE = {"eccentricity": [0.2, 0.8, 1.1], "sigma": [1, 1.2, 2], "aspect": [1, 2, 2], "pool": [0.8, 1.5, 1.6]}
CASES = {
    "standard": ([], lambda name, e: 1),
    "peripheral": (["--model", "hmax-peripheral"], lambda name, e: 1 + 0.25 * e * (name != "aspect")),
    "fisheye": (
        ["--model", "hmax-peripheral", "--set", "c1.fisheye=1", "--set", "s2.dot_product=1", "--set", "slope.limit=1"],
        lambda name, e: 1 + 0.25 * min(e, 1) * (name != "aspect"),
    ),
    "table": (
        ["--growth", "growth.csv", "--set", "c1.average=1"],
        lambda name, e: np.interp(e, TABLE["eccentricity"], TABLE.get(name, [1] * 3)),
    ),
}


def save(rng, shape):
    pixels = np.clip(128 + 900 * gaussian_filter(rng.random(shape) - 0.5, 1.2), 0, 255).astype(np.uint8)
    pixels[:25, -22:] = 0
    Image.fromarray(pixels).save("image.png")
    return pixels / 255


@pytest.mark.parametrize("case", CASES)
def test_the_fast_path_is_the_direct_one(striate, rng, case):
    image, (arguments, growth), fixation = save(rng, (61, 74)), CASES[case], np.array([24.3, 31.1])
    Path("growth.csv").write_text("\n".join(",".join(map(str, row)) for row in [TABLE, *zip(*TABLE.values())]))
    arguments = ["respond", "image.png", "--model", "hmax", *SMALL, "--fixation", "31.1,24.3", *arguments]
    s1 = np.array([numpy_hmax.s1(image, k, fixation, growth) for k in range(4)])
    c1 = [
        numpy_hmax.c1(
            s1[2 * b : 2 * b + 2], b, fixation, growth, case == "fisheye", np.mean if case == "table" else np.max
        )
        for b in range(2)
    ]
    first = striate(*arguments, "--layer", 1, ranks=2).arrays()
    assert np.array([first[f"s1/size{7 + 2 * k}"][0] for k in range(4)]) == pytest.approx(s1, abs=1e-9)
    for ranks in (1, 2, 3):
        run = striate(*arguments, ranks=ranks)
        ours, saved = run.arrays(), run.arrays("model.h5", "")
        s2 = [
            np.concatenate([numpy_hmax.s2(cells, saved[f"prototypes{k}"], case == "fisheye") for k in (1, 2)])
            for cells in c1
        ]
        for b in range(2):
            assert ours[f"c1/band{b + 1}"][0] == pytest.approx(c1[b], abs=1e-9)
        assert ours["c2"].ravel() == pytest.approx(np.max([units.max((1, 2)) for units in s2], 0), abs=1e-6)

    # From C2 down to the image.
    for p, (band, row, column) in enumerate(ours["c2_units"][:, :3].astype(int)):
        assert s2[band - 1][p, row, column] == pytest.approx(ours["c2"].ravel()[p])
    top, left, height, width = ours["c1_pools/band2"][0, :, 3, 4].astype(int)
    assert (np.mean if case == "table" else np.max)(
        s1[2:, 1, top : top + height, left : left + width]
    ) == pytest.approx(c1[1][1, 3, 4])
    again = striate("respond", "image.png", "--model", run.out / "model.h5", "--layer", 3).arrays()
    assert again["s2/band2"][0] == pytest.approx(np.maximum(0, s2[1]), abs=1e-9)


def test_tiles_rings_and_zero_slopes(striate, rng):
    """The image takes several tiles and strips, and its far ring goes through the FFT."""
    image = save(rng, (450, 280))
    arguments = ["respond", "image.png", "--model", "hmax-peripheral", "--set", "s1.bands=1", "--layer", 2]
    flat = striate(*arguments, *(f"--set=slope.{name}=0" for name in ("wavelength", "sigma", "pool"))).arrays()[
        "c1/band1"
    ]
    assert np.array_equal(flat, striate(*arguments, "--model", "hmax").arrays()["c1/band1"])
    grown = striate(
        *arguments,
        "--fixation",
        "0,0",
        "--set",
        "slope.limit=2",
        "--set",
        "slope.wavelength=2",
        "--set",
        "slope.sigma=2",
        "--set",
        "slope.pool=0",
    ).arrays()["c1/band1"]
    for ours, factor in ((flat, 1), (grown, 5)):
        s1 = np.array(
            [
                numpy_hmax.s1(image[200:300, 180:], k, [0, 0], lambda name, _, f=factor: f if name != "aspect" else 1)
                for k in range(2)
            ]
        )
        assert ours[0, :, 56:66, 51:] == pytest.approx(
            numpy_hmax.c1(s1, 0, np.zeros(2), lambda *_: 1, False, np.max)[:, 6:16, 6:], abs=1e-9
        )


@pytest.mark.parametrize("model", ["hmax", "hmax-peripheral"])
def test_transposing_exchanges_orientations(striate, rng, model):
    Image.fromarray((255 * save(rng, (120, 200)).T).round().astype(np.uint8)).save("turned.png")
    plain, turned = (
        striate("respond", name, "--model", model, "--layer", 1).arrays() for name in ("image.png", "turned.png")
    )
    assert len(plain) == 16
    for name, maps in plain.items():
        assert np.abs(maps[0, [2, 1, 0, 3]].transpose(0, 2, 1) - turned[name][0]).max() < 1e-9


def test_flat_images_give_finite_values(striate):
    for mean in (0, 0.5):
        arrays = striate(
            "respond",
            f"gen:noise,size=80,contrast=0,mean={mean}",
            "--model",
            "hmax-peripheral",
            "--set",
            "s2.dot_product=1",
        ).arrays()
        assert np.abs(arrays["c2"]).max() < 1e-6


def test_the_retina(striate, rng):
    np.save("light.npy", light := rng.random((90, 131)))
    run = striate("foveate", "light.npy", "--fixation", "30,40", "--pool-size", 3, ranks=3)
    arrays = run.arrays("retina.h5")
    assert arrays["retina"][0, 40, 30] == pytest.approx(light[39:42, 29:32].mean())
    assert arrays["retina"][0, 40, 110] == pytest.approx(light[38:44, 108:114].mean())
    assert arrays["fisheye"].shape[2] == pytest.approx(80 * np.log((1 + 30 / 80) * (1 + 100 / 80)), abs=2)
    assert np.all(arrays["fisheye-max"] >= arrays["fisheye"])
    assert len(list(run.out.glob("*/preview-*"))) == 9


def test_acuity(striate):
    run = striate(
        "acuity",
        "--eccentricities",
        "0,8",
        "--trials",
        52,
        "--conditions",
        "uniform,pooling,tuning",
        "--no-crowding",
        ranks=2,
    )
    uniform, pooling, tuning = run.column("accuracy", "acuity").reshape(3, 2)
    assert uniform.min() > 0.9
    assert tuning[1] < min(0.5, pooling[1] - 0.25)
    assert [run.column(end, "acuity")[5] for end in ("low", "high")] == pytest.approx(
        binomtest(round(52 * tuning[1]), 52).proportion_ci(method="wilson")
    )


def test_crowding_and_resuming(striate):
    arguments = ["acuity", "--eccentricities", 2, "--trials", 52, "--conditions", "uniform", "--spacings", "0.5,3"]
    alone, close, far = (whole := striate(*arguments)).column("accuracy", "crowding")
    assert close < alone - 0.2
    assert far == alone
    striate(*arguments, "--max-wall", "0.001s", out="parts", code=75)
    assert striate(*arguments, out="parts", ranks=3).table("crowding") == whole.table("crowding")


@pytest.mark.parametrize(
    ("arguments", "saying"),
    [
        (["respond", "gen:noise,size=30", "--model", "hmax", "--layer", 2], ["too small", "filter", "37"]),
        (["foveate", "gen:noise,size=50", "--fixation", "50,10"], ["fixation point", "outside", "0 to 49"]),
        (["acuity", "--font", "none.ttf"], ["none.ttf", "missing"]),
        (
            ["respond", "gen:noise,size=50", "--model", "hmax", "--train", "gen:noise,size=99"],
            ["too small", "prototypes"],
        ),
    ],
)
def test_refusals(striate, arguments, saying):
    striate.refuses(*arguments, saying=saying, ranks=2)


def test_a_cell_of_acuity_stands_alone(striate):
    arguments = ["acuity", "--conditions", "pooling", "--trials", 52, "--no-crowding", "--set", "s2.prototypes=20"]
    alone, among = (striate(*arguments, "--eccentricities", listed) for listed in ("1", "1,3.3"))
    assert alone.column("accuracy", "acuity")[0] == among.column("accuracy", "acuity")[0]
    striate.refuses(*arguments, "--set", "slope.pool=0", saying=["lacks the growth", "pooling"])


def test_tied_units_do_not_depend_on_ranks(striate):
    arguments = ["respond", "gen:checkerboard,size=96", "--model", "hmax", "--set", "s2.sizes=1", "--set", "s1.bands=2"]
    one, three = (striate(*arguments, ranks=ranks).arrays()["c2_units"] for ranks in (1, 3))
    assert np.array_equal(one, three)


def test_a_prototype_wider_than_a_training_crop_is_refused(striate):
    image = "gen:noise,size=1100,channels=1"
    striate.refuses("respond", image, "--model", "hmax", "--set", "c1.pool=100", "--train", image, saying=["c1.pool"])
