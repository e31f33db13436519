"""Distance, its agreement with ratings, and fits to them."""

import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import stats
from scipy.ndimage import gaussian_filter
from scipy.optimize import curve_fit

sys.path.insert(0, str(Path(__file__).parents[1]))
import numpy_cascade


def picture(values, path):
    Path(path).parent.mkdir(exist_ok=True)
    pixels = np.clip(255 * values, 0, 255).astype(np.uint8)
    Image.fromarray(pixels).save(path)
    return numpy_cascade.from_srgb(np.atleast_3d(pixels).transpose(2, 0, 1) / 255)


def scene(rng, *shape):
    return 0.5 + 1.5 * gaussian_filter(rng.random(shape) - 0.5, 1)


def bands(light):
    return [
        plane
        for name, x in numpy_cascade.respond(light).items()
        if "layer4" in name
        for channel in x
        for plane in channel
    ]


@pytest.mark.parametrize(("ranks", "space", "across"), [(1, 2, 2), (3, 3.5, 1.5)])
def test_distance_is_numpys(striate, rng, ranks, space, across):
    a = scene(rng, 33, 42, 3)
    lights = picture(a, "a.png"), picture(a + 0.02 * rng.normal(size=a.shape), "b.png")
    norms = np.array([(np.abs(x - y) ** space).sum() / (33 * 42) for x, y in zip(*map(bands, lights))]) ** (1 / space)
    run = striate(
        "distance", "a.png", "b.png", "--set", f"pooling.space={space}", "--set", f"pooling.bands={across}", ranks=ranks
    )
    assert run.results["distance"] == pytest.approx(np.linalg.norm(norms, across), rel=1e-8)
    assert np.sort(run.column("share", "bands")) == pytest.approx(
        np.sort(norms**across) / (norms**across).sum(), rel=1e-6
    )
    if space == 2:
        assert np.sqrt(np.mean(run.arrays("distance.h5", "")["map"] ** 2)) == pytest.approx(run.results["distance"])


def test_the_order_of_pooling(striate, rng):
    a = scene(rng, 45, 37)
    picture(a, "a.png")
    picture(a + 0.2 * (np.indices(a.shape) < 9).all(0), "b.png")
    equal = [
        striate(
            "distance",
            "a.png",
            "b.png",
            "--model",
            "wavelet",
            "--set",
            "pooling.bands=3.5",
            "--set",
            f"pooling.bands_first={first}",
            ranks=1 + 2 * first,
        )
        for first in (0, 1)
    ]
    assert equal[0].column("share", "bands") == pytest.approx(equal[1].column("share", "bands"))
    assert equal[0].results["distance"] == pytest.approx(equal[1].results["distance"])
    toolbox = striate("distance", "a.png", "b.png", "--model", "wavelet-toolbox")
    visible = toolbox.arrays("distance.h5", "")["map"][0]
    assert toolbox.results["distance"] == pytest.approx(np.mean(visible**2.18) ** (1 / 2.18))
    assert visible[:16, :16].mean() > 5 * visible[25:, 25:].mean()


def test_zero_and_viewing_conditions(striate):
    assert striate("distance", "gen:noise,size=32", "gen:noise,size=32", ranks=2).results["distance"] == 0
    near, far = (
        striate("distance", "gen:noise,size=32", "gen:noise,size=32,seed=2", "--set", f"ppd={ppd}").results
        for ppd in (20, 90)
    )
    assert (near["ppd"], far["ppd"]) == (20, 90)
    assert near["distance"] > 1.1 * far["distance"]


@pytest.fixture
def database(striate, rng):
    """TID's layout, with scores from a cascade whose finest scale has a third of its gain."""
    rows = []
    for r in range(1, 5):
        clean = scene(rng, 32, 32)
        reference = bands(picture(clean, f"reference_images/I{r:02}.BMP"))
        for kind, level in np.ndindex(3, 3):
            noise = gaussian_filter(rng.normal(size=(32, 32)), 1.5 * kind)
            name = f"i{r:02}_{kind + 1:02}_{level + 1}.bmp"
            light = picture(
                clean + 0.01 * 2**level * noise / noise.std(), f"distorted_images/{name.upper() if level else name}"
            )
            squares = [
                ((x - y) ** 2).sum() / (9 if 1 <= i <= 4 else 1)
                for i, (x, y) in enumerate(zip(bands(light), reference))
            ]
            rows.append(
                (f"reference_images/I{r:02}.BMP", f"distorted_images/{name}", round(9 - np.log(sum(squares)), 2))
            )
    Path("mos_with_names.txt").write_text("".join(f"{score} {Path(name).name}\r\n" for _, name, score in rows))
    return rows


def test_correlations_are_scipys(striate, database):
    run = striate("quality", ".", ranks=3)
    scores = np.array([row[2] for row in database])
    assert run.column("score", "pairs").tolist() == scores.tolist()
    assert run.results["higher_is"] == "better"
    for name, sign in (("cascade", -1), ("psnr", 1), ("ssim", 1), ("ms-ssim", 1)):
        x, ours = sign * run.column(name, "pairs"), run.results["metrics"][name]
        for kind, function in (
            ("pearson", stats.pearsonr),
            ("spearman", stats.spearmanr),
            ("kendall", stats.kendalltau),
        ):
            assert ours[kind] == pytest.approx(function(x, scores)[0], abs=1e-12)
            without = np.arctanh(
                [function(x[np.arange(36) // 9 != r], scores[np.arange(36) // 9 != r])[0] for r in range(4)]
            )
            textbook = 1.96 * np.sqrt({"pearson": 1 / 33, "spearman": 1.06 / 33, "kendall": 0.437 / 32}[kind])
            assert np.arctanh(ours[f"{kind}_high"]) - np.arctanh(ours[kind]) == pytest.approx(
                max(textbook, 3.182 * np.sqrt(3 * without.var())), rel=0.02
            )
        second = np.arange(36) // 3 % 3 == 1
        assert ours["by_distortion"]["02"]["spearman"] == pytest.approx(stats.spearmanr(x[second], scores[second])[0])

    def logistic(z, a, b, c, d, e):
        return a * np.tanh(b * (z - c)) + d * z + e

    z = stats.zscore(run.column("psnr", "pairs"))
    fitted = logistic(z, *curve_fit(logistic, z, scores, [1, 1, 0, 0, 5], bounds=([0, 0, -9, 0, -99], 99))[0])
    assert run.results["metrics"]["psnr"]["pearson_logistic"] >= stats.pearsonr(fitted, scores)[0] - 1e-4

    Path("table.csv").write_text("Ref;Dist;DMOS\n" + "".join(f"{a};{b};{-c}\n" for a, b, c in database[::-1]))
    for shard in range(2):
        striate("quality", "table.csv", "--shard", f"{shard}/2", out=f"shard{shard}")
    merged = striate("report", "shard0", "shard1")
    assert merged.results["higher_is"] == "worse"
    assert merged.column("cascade", "pairs")[::-1] == pytest.approx(run.column("cascade", "pairs"))
    assert merged.results["metrics"]["cascade"]["kendall"] == pytest.approx(
        run.results["metrics"]["cascade"]["kendall"]
    )


def test_kadid_scores_run_upward_whatever_their_name(striate, rng):
    clean = scene(rng, 24, 24)
    picture(clean, "images/I01.png")
    for level in range(1, 5):
        picture(clean + 0.02 * level * rng.normal(size=clean.shape), f"images/I01_07_0{level}.png")
    Path("dmos.csv").write_text(
        "dist_img,ref_img,dmos,var\n" + "".join(f"I01_07_0{k}.png,I01.png,{5 - k},0.1\n" for k in range(1, 5))
    )
    results = striate("quality", ".").results
    assert (results["higher_is"], results["metrics"]["cascade"]["by_distortion"]["07"]["spearman"]) == ("better", 1)


def test_a_fit_finds_the_planted_gain(striate, database):
    arguments = [
        "fit",
        ".",
        "--model",
        "cascade",
        "--free",
        "wavelet.gain.scale1,masking.b",
        "--set",
        "masking.b=0.08",
        "--shrinkage",
        1e-6,
    ]
    run = striate(*arguments, ranks=2)
    assert run.column("factor", "factors") == pytest.approx([1 / 3, 1 / 2], rel=0.1)
    assert run.results["metrics"]["held-out"]["pearson"] > 0.999 > run.results["metrics"]["start"]["pearson_logistic"]
    assert striate("quality", ".", "--model", run.out / "model.yaml").results["metrics"]["cascade"][
        "spearman"
    ] == pytest.approx(run.results["metrics"]["training"]["spearman"])
    for _ in range(2):
        striate(*arguments, "--max-wall", "0.001s", out="parts", code=75)
    assert striate(*arguments, out="parts").column("factor", "factors") == pytest.approx(
        run.column("factor", "factors"), rel=1e-4
    )
    assert not list(Path("parts").glob("pass-*"))


def test_bad_databases(striate, database):
    def table(rows):
        Path("table.csv").write_text("reference,distorted,mos\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows))
        return "table.csv"

    striate.refuses("quality", table([(a, b, 3) for a, b, _ in database]), saying=["constant"], ranks=2)
    striate.refuses(
        "fit", table([*database, (database[0][0], "gone.png", 1)]), saying=["line 38", "gone.png", "missing"]
    )
    striate.refuses("fit", table(database[:9]), saying=["2 references"])
    picture(np.ones((20, 32)), "small.png")
    striate.refuses("distance", database[0][0], "small.png", saying=["32 x 32", "32 x 20"], ranks=2)
    run = striate("quality", table([*database, (database[0][0], "small.png", 1)]), code=1, ranks=2)
    assert (run.results["pairs"], "sizes differ" in run.table("skipped")[0]["reason"]) == (36, True)


def test_the_fitted_cascade_inverts(striate):
    assert striate("invert", "gen:dead-leaves,size=96", "--model", "cascade-fitted").column("max_error")[0] < 1e-8


def test_baselines_on_live(striate, shared):
    metrics = striate("quality", shared / "data/live2", "--layer", 1, ranks=2).results["metrics"]
    assert (metrics["psnr"]["spearman"], metrics["ssim"]["spearman"]) == pytest.approx((0.896, 0.880), abs=0.005)


def test_what_would_mislead_a_fit(striate, database):
    rows = [(f"./{a}" if i % 2 else a, b, c) for i, (a, b, c) in enumerate(database)] + [(*[database[0][0]] * 2, 20)]
    Path("table.csv").write_text("reference,distorted,mos\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows))
    run = striate("quality", "table.csv")
    assert len(run.table("references")) == 4
    assert [run.results["metrics"][name]["pairs"] for name in ("psnr", "cascade")] == [36, 37]
    striate.refuses("fit", ".", "--free", "masking.b,masking.b", saying=["twice"])
    striate.refuses("fit", ".", "--free", "wavelet.gain.scale7", saying=["scale"])
    striate.refuses("fit", ".", "--model", "hmax", saying=["no distance"])


def test_distance_takes_both_images_of_one_set(striate):
    assert striate("distance", "gen:noise,size=16,count=2").results["distance"] > 0
