"""The layerwise and regularized decoders, and quantized responses as a code."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image

GREY = "gen:dead-leaves,size=64,channels=1"


def psnr_by_trial(run):
    """Means over images, since one small image's level is a single draw. Above 200 dB a PSNR measures rounding."""
    trials = {(row["degradation"], float(row["level"]), row["decoder"]): row["psnr"] for row in run.table("trials")}
    return {trial: min(200, float(psnr or 0)) for trial, psnr in trials.items()}


@pytest.mark.parametrize(
    ("model", "ranks", "levels"),
    [
        ("cascade", 2, {"noise": (1e-3, 1e-2), "quantize": (3e-3, 3e-2), "keep-random": (0.99, 0.8)}),
        ("observer", 2, {"poisson": (1e-4, 1e-2), "keep": (0.9, 0.6), "pool": (0.7, 1.5)}),
    ],
)
def test_regularized_is_the_best_decoder_and_gains_from_less_damage(striate, model, ranks, levels):
    options = [word for kind, pair in levels.items() for word in (f"--{kind}", "{},{}".format(*pair))]
    decoders = ["--decoder", "exact,layerwise,regularized"]
    psnr = psnr_by_trial(striate("invert", f"{GREY},count=4", "--model", model, *options, *decoders, ranks=ranks))
    for kind, (slight, strong) in levels.items():
        assert psnr[kind, slight, "regularized"] > psnr[kind, strong, "regularized"], psnr
        for level in (slight, strong):
            others = max(psnr[kind, level, "exact"], psnr[kind, level, "layerwise"])
            assert psnr[kind, level, "regularized"] > others - 0.1, psnr


def test_the_observer_s_level_outlasts_heavy_damage(striate):
    """Its low-pass band has the level, which the layerwise inverse reads off and a prior must not spoil."""
    study = ["--model", "observer", "--noise", 3, "--keep", 0.02, "--decoder", "layerwise,regularized"]
    psnr = psnr_by_trial(striate("invert", f"{GREY},count=4", *study, ranks=2))
    for kind, level in (("noise", 3), ("keep", 0.02)):
        assert psnr[kind, level, "regularized"] > psnr[kind, level, "layerwise"] - 0.1, psnr


def test_heavy_damage_brings_in_a_regression_whatever_else_is_asked_for(striate):
    study = ["invert", f"{GREY},count=2", "--noise", "0.01,2", "--patches", 4000, "--fit-steps", 40]
    alone = striate(*study, "--decoder", "regularized", ranks=2)
    assert "generated images" not in alone.stderr
    slight, heavy = (row["regression_share"] for row in alone.table()[:2])
    assert slight == "" and 0.5 < float(heavy) < 0.75
    together = psnr_by_trial(striate(*study, "--decoder", "linear,regularized", ranks=2))
    assert psnr_by_trial(alone)["noise", 2, "regularized"] == pytest.approx(together["noise", 2, "regularized"])
    assert together["noise", 2, "regularized"] > together["noise", 2, "linear"] - 1


def test_the_fit_stands_alone_where_the_generated_images_have_other_bands(striate):
    run = striate("invert", "gen:dead-leaves,size=16", "--noise", 2, "--decoder", "regularized", ranks=2)
    (row,) = run.table()
    assert row["file"] == "reconstruction.png" and not row.get("regression_share")


def test_a_photograph_comes_back_from_a_noisy_response(striate, shared):
    Image.open(shared / "data/kodak/kodim23.png").crop((120, 130, 376, 386)).save("crop.png")
    run = striate("invert", "crop.png", "--grey", "--noise", 0.001, "--decoder", "exact,layerwise,regularized", ranks=2)
    exact, regularized, layerwise = run.column("psnr")
    assert exact + 5 < layerwise < regularized and regularized > 35
    assert [row["outcome"] for row in run.table()] == ["done"] * 3


def test_regularized_beats_the_regressions_on_photographs(striate, shared):
    for number, path in enumerate(sorted((shared / "data" / "kodak").iterdir())[1:9]):
        Path(folder := "test" if number < 2 else "train").mkdir(exist_ok=True)
        Image.open(path).reduce(4).save(f"{folder}/{path.name}")
    options = ["--grey", "--noise", 0.1, "--quantize", 0.2, "--decoder", "linear,kernel,regularized"]
    run = striate("invert", "test", "--train", "train", "--patches", 6000, *options, ranks=2)
    psnr = run.column("psnr", "trials").reshape(2, 3)
    assert np.all(psnr[:, 2] > psnr[:, :2].max(1) + 1), psnr


def test_all_decoders_agree_across_rank_counts_and_keep_their_numbers(striate):
    study = [GREY, "--noise", "0.003,0.2", "--decoder", "all", "--patches", 2000, "--fit-steps", 40]
    study += ["--train", "gen:dead-leaves,size=96,count=4,seed=5"]
    alone, shared = striate("invert", *study), striate("invert", *study, ranks=3)
    decoders = np.array([row["decoder"] for row in alone.table()])
    assert list(decoders) == ["exact", "linear", "kernel", "regularized"] * 2 + ["layerwise"] * 2
    assert alone.column("ssim")[3] > alone.column("ssim")[1:3].max() + 0.1
    assert alone.column("ssim")[1] > alone.column("ssim")[5]
    direct = np.isin(decoders, ["linear", "kernel", "layerwise"])
    assert np.allclose(alone.column("psnr")[direct], shared.column("psnr")[direct], atol=1e-6)
    assert np.allclose(alone.column("psnr")[3], shared.column("psnr")[3], atol=0.5)


@pytest.mark.parametrize("model", ["wavelet", "wavelet-flat", "hevs --layer 1"])
def test_layerwise_beats_a_flat_grey_in_the_other_models(striate, rng, model):
    shading = np.kron(rng.random((3, 3)), np.ones((48, 48)))
    Image.fromarray(pixels := np.uint8(30 + 170 * shading)).save("blocks.png")
    run = striate(
        "invert", "blocks.png", "--model", *model.split(), "--noise", 0.002, "--decoder", "layerwise", ranks=3
    )
    assert run.column("psnr")[0] > -20 * np.log10(pixels.std() / 255) + 5


def test_a_model_with_no_inverse_at_all_is_sent_to_metamer(striate):
    striate.refuses("invert", GREY, "--model", "hmax", "--layer", 2, "--decoder", "layerwise", saying=["c1", "metamer"])


def test_a_saved_response_of_unknown_damage_is_decoded(striate, rng):
    saved = striate("respond", GREY).out / "dead-leaves" / "responses.h5"
    original = striate("invert", saved).arrays("reconstruction.h5")["image"]
    assert (
        np.abs(striate("invert", saved, "--decoder", "layerwise").arrays("reconstruction.h5")["image"] - original).max()
        < 1e-6
    )
    with h5py.File(saved, "r+") as file:
        for band in file["layer4"].values():
            band[...] += rng.normal(0, 0.05, band.shape)
    assert striate("invert", saved, code=1).table()[0]["outcome"] == "no image"
    for decoder in ("layerwise", "regularized"):
        decoded = striate("invert", saved, "--decoder", decoder, ranks=2).arrays("reconstruction.h5")["image"]
        assert np.corrcoef(np.sqrt(decoded).ravel(), np.sqrt(original).ravel())[0, 1] > 0.7


def test_a_search_that_is_cut_short_says_so_and_keeps_its_image(striate):
    run = striate("invert", GREY, "--noise", 0.01, "--decoder", "regularized", "--fit-steps", 5)
    (row,) = run.table()
    assert (row["outcome"], row["steps"], row["file"]) == ("step limit", "5", "reconstruction.png")
    assert "did not converge" in run.stderr and "--fit-steps" in run.stderr


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_a_reconstruction_that_is_mostly_white_comes_with_a_warning(striate, ranks):
    bright = np.linspace(0.1, 0.8, 48)[:, None] * np.ones(48)
    bright[:2, :8] = 1
    np.save("bright.npy", bright)
    study = ["invert", "bright.npy", "--encoding", "linear", "--decoder", "layerwise"]
    run = striate(*study, "--noise", 0.01, ranks=ranks)
    share = np.mean((run.arrays("reconstruction.h5")["image"] >= 1) & (bright < 1))
    assert share > 0.5 and f"{share:.0%} of the reconstruction is clipped to white" in run.stderr
    assert "white" not in striate(*study, "--noise", 1e-7, ranks=ranks).stderr


def test_a_stopped_search_ends_where_an_unbroken_one_does(striate):
    study = ["invert", GREY, "--quantize", 0.05, "--decoder", "regularized"]
    whole = striate(*study)
    for _ in range(3):
        striate(*study, "--max-wall", "0.001s", out="parts", code=75)
    parts = striate(*study, out="parts")
    assert np.array_equal(parts.arrays("reconstruction.h5")["image"], whole.arrays("reconstruction.h5")["image"])
    assert parts.column("bits_per_pixel") == whole.column("bits_per_pixel")


@pytest.mark.parametrize("ranks", [1, 2])
def test_an_exact_inverse_far_brighter_than_white_is_not_done(striate, ranks):
    np.save("flat.npy", np.full((32, 32), 0.5))
    run = striate("invert", "flat.npy", "--layer", 1, "--noise", 5, code=1, ranks=ranks)
    assert (run.table()[0]["outcome"], run.table()[0]["file"]) == ("out of range", "")
    assert "times as bright as white" in run.messages[-1]
    np.save("sun.npy", np.full((32, 32), 500.0))
    bright = ["--layer", 1, "--white", 1, "--noise", 1e-6, "--decoder", "exact,layerwise,regularized"]
    assert striate("invert", "sun.npy", *bright, ranks=ranks).column("max_error").max() < 0.01


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_rate_is_the_entropy_of_each_band_and_the_distance_the_observer_s(striate, ranks):
    image, steps = "gen:dead-leaves,size=48x40", (0.01, 0.1)
    bands = [x for name, x in striate("respond", image).arrays().items() if name.startswith("layer4")]
    run = striate("invert", image, "--quantize", "0.01,0.1", "--decoder", "layerwise", ranks=ranks)
    for step, rate in zip(steps, run.column("bits_per_pixel")):
        planes = [plane for band in bands for plane in band.reshape(-1, *band.shape[2:])]
        counts = [np.unique(np.round(plane / step), return_counts=True)[1] for plane in planes]
        assert rate == pytest.approx(sum(n @ np.log2(n.sum() / n) for n in counts) / (48 * 40), rel=1e-9)

    (decoded,) = run.out.glob("*/reconstruction.h5")
    distance = striate("distance", image, decoded, "--model", "observer").results["distance"]
    assert run.column("observer_distance")[0] == pytest.approx(distance, rel=1e-9)
    assert np.array_equal(run.column("bits_per_pixel", "trials"), run.column("bits_per_pixel"))
    assert {"rate-psnr.svg", "rate-observer_distance.svg"} <= {path.name for path in run.out.rglob("*.svg")}
