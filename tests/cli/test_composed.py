"""Models that a user defines by listing stages."""

import json
from pathlib import Path

import numpy as np
import numpy_cascade
import pytest
from conftest import ROOT
from numpy_cascade import excite

IMAGE = "gen:dead-leaves,size=24x20,channels=1"
COLOUR = "gen:noise,size=16,channels=3"
TWO_STAGES = """
ppd: 64
boundary: {boundary}
stages:
  - {{type: filter, name: centre, kernel: kernel.npy}}
  - {{type: normalization, name: gain, gamma: 2, b: 0.1, sigma: 0.03, knee: 0}}
"""


def correlate(x, kernel, mirror):
    padded = np.pad(x, [(side // 2, side // 2) for side in kernel.shape], "symmetric" if mirror else "wrap")
    return np.einsum("ijkl,kl->ij", np.lib.stride_tricks.sliding_window_view(padded, kernel.shape), kernel)


def lopsided_kernel(rng, shape=(3, 5)):
    """It has no symmetry, and its centre outweighs the rest, so it can be undone."""
    kernel = rng.uniform(-1, 1, shape)
    kernel *= 0.7 / np.abs(kernel).sum()
    kernel[shape[0] // 2, shape[1] // 2] = 1
    return kernel


def write_model(text, name="model.yaml"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)
    return ("--model", name)


@pytest.fixture
def two_stages(striate, rng):
    model = write_model(TWO_STAGES.format(boundary="periodic"), "models/two.yaml")
    np.save("models/kernel.npy", lopsided_kernel(rng))
    return model


@pytest.mark.parametrize("boundary", ["periodic", "mirror"])
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_two_stages_equal_numpy_and_invert(striate, rng, boundary, ranks):
    model, mirror = write_model(TWO_STAGES.format(boundary=boundary), "models/two.yaml"), boundary == "mirror"
    kernel, light = lopsided_kernel(rng), rng.random((3, 31, 26))
    np.save("models/kernel.npy", kernel)
    np.save("x.npy", light)
    run = striate("respond", "x.npy", *model, ranks=ranks)
    found, y = run.arrays(), np.array([correlate(plane, kernel, mirror) for plane in light])
    assert found.keys() == {"centre", "gain"}
    assert np.abs(found["centre"] - y).max() < 1e-13
    assert np.abs(found["gain"] - y * np.abs(y) / (0.1 + numpy_cascade.blur(y**2, 0.03 * 64, mirror))).max() < 1e-12

    # The saved response carries its kernel.
    Path("models/kernel.npy").unlink()
    back = striate("invert", *run.out.glob("*/responses.h5"), ranks=4 - ranks).arrays("reconstruction.h5")
    assert np.abs(back["image"] - light).max() < 1e-8


@pytest.mark.parametrize(("boundary", "ranks"), [("periodic", 3), ("mirror", 2)])
def test_a_bank_and_a_pool_of_one_s_own_equal_numpy_and_invert(striate, rng, boundary, ranks):
    bank, light = rng.normal(size=(4, 11, 3)), rng.random((9, 14))
    pool, mirror = rng.random((3, 31)) / 40, boundary == "mirror"
    np.save("bank.npy", np.asfortranarray(bank))
    np.savetxt("pool.csv", pool, delimiter=",")
    np.save("x.npy", light)
    model = write_model(
        f"boundary: {boundary}\nstages:\n- {{type: filter, kernel: bank.npy}}\n"
        "- {type: normalization, name: out, kernel: pool.csv, gamma: 1.5, gamma_pool: 1.1, gain: {orientation2: 3}}"
    )
    y = np.array([correlate(light, kernel, mirror) for kernel in bank])
    pooled = np.array([correlate(excite(plane, 1.1), pool, mirror) for plane in y])
    expected = np.array([1, 3, 1, 1])[:, None, None] * np.sign(y) * excite(y, 1.5) / (0.1 + pooled)
    found = striate("respond", "x.npy", *model, ranks=ranks).arrays()
    assert found.keys() == {"out"} and np.abs(found["out"][0] - expected).max() < 1e-11
    assert striate("invert", "x.npy", *model, ranks=ranks).results["max_error"] < 1e-8


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_jacobian_equals_that_of_numpy(striate, rng, two_stages, ranks):
    light, kernel = 0.1 + rng.random((9, 8)), np.load("models/kernel.npy")
    np.save("x.npy", light)

    def respond(x):
        y = correlate(x, kernel, False)
        return (y * np.abs(y) / (0.1 + numpy_cascade.blur(y**2, 0.03 * 64))).ravel()

    steps = 1e-6 * np.eye(light.size).reshape(-1, *light.shape)
    expected = np.transpose([(respond(light + step) - respond(light - step)) / 2e-6 for step in steps])
    run = striate("jacobian", "x.npy", *two_stages, "--dense", ranks=ranks)
    assert np.abs(run.arrays("jacobian.h5")["jacobian"] - expected).max() < 1e-7
    values = np.linalg.svd(expected, compute_uv=False) ** 2
    assert run.results["largest_eigenvalue"] == pytest.approx(values[0], rel=1e-4)
    assert run.results["smallest_eigenvalue"] == pytest.approx(values[-1], rel=1e-4)


def test_the_cascade_written_out_gives_the_preset_s_numbers(striate):
    image, model = "gen:dead-leaves,size=70x65", ("--model", ROOT / "examples/cascade.yaml")
    preset, listed = striate("respond", image).arrays(), striate("respond", image, *model, ranks=2).arrays()
    names = {"layer1": "brightness", "layer2": "contrast", "layer3": "masking", "layer4": "wavelet"}
    assert len(preset) == len(listed)
    for name, values in preset.items():
        assert np.abs(listed[names[name[:6]] + name[6:]] - values).max() < 1e-11
    assert striate("invert", image, *model).results["max_error"] < 1e-8


def test_distance_mad_and_decoders_take_it(striate, rng, two_stages):
    for name in "ab":
        np.save(f"{name}.npy", rng.random((16, 16)))
    a, b = (striate("respond", f"{name}.npy", *two_stages).arrays()["gain"] for name in "ab")
    distance = striate("distance", "a.npy", "b.npy", *two_stages, ranks=2).results["distance"]
    assert distance == pytest.approx(np.sqrt(np.mean((a - b) ** 2)), rel=1e-10)
    found = striate("mad", IMAGE, *two_stages, "--max-steps", 30, ranks=2).results
    assert found["most"]["distance"] > 3 * found["least"]["distance"]
    decoded = striate("invert", IMAGE, *two_stages, "--noise", 0.001, "--decoder", "regularized,linear")
    assert [row["outcome"] for row in decoded.table()] == ["done", "done"] and decoded.column("ssim").min() > 0.5


def test_a_fit_finds_a_planted_value_and_writes_a_whole_model(striate, rng, two_stages):
    kernel, rows = np.load("models/kernel.npy"), ["reference,distorted,dmos"]

    def respond(x):
        y = correlate(x, kernel, False)
        return y * np.abs(y) / (0.02 + numpy_cascade.blur(y**2, 0.03 * 64))

    for scene, level in enumerate((0.05, 0.1, 0.2, 0.4, 0.8)):
        clean = level * (0.5 + 0.5 * rng.random((16, 16)))
        np.save(f"{scene}.npy", clean)
        for k, noise in enumerate((0.003, 0.01, 0.02)):
            noisy = clean + noise * rng.uniform(-1, 1, clean.shape)
            np.save(f"{scene}-{k}.npy", noisy)
            rows.append(f"{scene}.npy,{scene}-{k}.npy,{np.log(np.linalg.norm(respond(noisy) - respond(clean)))}")
    Path("scores.csv").write_text("\n".join(rows))
    striate("fit", "scores.csv", *two_stages, "--folds", 0, "--rounds", 1)
    run = striate("fit", "scores.csv", *two_stages, "--free", "gain.b", "--folds", 0, "--shrinkage", 0, "--rounds", 8)
    assert run.results["parameters"]["gain.b"] == pytest.approx(0.02, rel=0.1)
    Path("models/kernel.npy").unlink()
    rated = striate("quality", "scores.csv", "--model", run.out / "model.yaml")
    assert rated.results["metrics"]["custom"]["spearman"] > 0.99


def test_keys_layers_and_summaries(striate, two_stages):
    run = striate("respond", IMAGE, *two_stages, "--set", "gain.b=0.5")
    assert run.summary["parameters"]["gain.b"] == 0.5
    Path("again.json").write_text(json.dumps(run.summary["parameters"]))
    assert np.array_equal(striate("respond", IMAGE, "--model", "again.json").arrays()["gain"], run.arrays()["gain"])
    assert striate("respond", IMAGE, *two_stages, "--layer", 1).arrays().keys() == {"centre"}


def test_another_kernel_makes_another_run(striate, two_stages):
    striate("respond", IMAGE, *two_stages, out="a")
    np.save("models/kernel.npy", np.load("models/kernel.npy") * 2)
    striate.refuses("respond", IMAGE, *two_stages, out="a", saying=["another run", "stages"])


@pytest.mark.parametrize("settings", ["gamma: 2, gamma_pool: 1", "kernel: [[0.1, 0.5, 0.3]]"])
def test_a_stopped_inverse_resumes(striate, settings):
    stages = f"{{type: filter, kernel: [[0.2, 1, -0.1]]}}, {{type: normalization, {settings}}}"
    command = ("invert", IMAGE, *write_model(f"stages: [{stages}]"))
    stops = 0
    while striate(*command, "--max-wall", "0.00001s", out="a", code=None, ranks=1 + stops % 2).code == 75:
        stops += 1
        assert stops < 30
    assert stops > 1 and striate(*command, out="a").results["max_error"] < 1e-8


def test_a_pool_s_own_exponent_in_the_cascade(striate):
    exponents = ["--set", "masking.gamma_pool=1", "--set", "wavelet.gamma=0.92", "--set", "wavelet.gamma_pool=0.49"]
    assert striate("invert", "gen:dead-leaves,size=67x45", *exponents, ranks=3).results["max_error"] < 1e-8
    by_series = striate("invert", "gen:dead-leaves,size=20", *exponents, "--method", "paper")
    assert by_series.results["max_error"] < 1e-8


def test_too_strong_a_response_of_a_kernel_s_pool_has_no_image(striate):
    model = write_model("stages: [{type: normalization, b: 0.01, kernel: [[0.2, 0.3, 0.5]]}]")
    assert "no image has this response" in striate("invert", IMAGE, *model, "--noise", 3, code=1).messages[-1]


def test_the_forecast_follows_the_stages(striate, rng):
    np.save("bank.npy", rng.normal(size=(12, 3, 3)))
    model = write_model("stages: [{type: filter, kernel: bank.npy}, {type: power}, {type: normalization}]")
    for command in ("respond", "invert"):
        words = (command, "gen:noise,size=900,channels=1", *model)
        forecast = float(striate(*words, "--dry-run").stdout.split(" bytes)")[0].split("(")[-1])
        assert 0.9 < forecast / striate(*words).summary["peak_memory_bytes"][0] < 1.4


def test_the_log_has_an_event_for_each_stage_and_solve(striate, two_stages):
    log = striate("invert", IMAGE, *two_stages, "--", "-log_view").stdout
    assert all(f"\n{event} " in log for event in ("centre.apply", "gain.apply", "centre.invert", "gain.invert"))
    log = striate("mad", IMAGE, *two_stages, "--max-steps", 2, "--", "-log_view", ranks=2).stdout
    assert all(f"\n{event} " in log for event in ("MAD", "gain.linearize", "centre.jacobian"))


@pytest.mark.parametrize(
    ("stages", "saying"),
    [
        ("[{type: sharpen}]", ["stage 1", "unknown type 'sharpen'", "normalization"]),
        ("[{name: a}]", ["stage 1 has no type"]),
        ("[{type: steerable}, {type: contrast, name: local}]", ["local", "takes an image", "pyramid"]),
        ("[{type: filter, kernel: [[[1]], [[2]]]}, {type: csf}]", ["csf", "filter bank"]),
        (f"[{', '.join(['{type: power}'] * 33)}]", ["too many stages", "33", "32"]),
        ("[]", ["one or more"]),
        ("{type: power}", ["stages is a list"]),
        ("[power]", ["write each stage as"]),
        ("[{type: filter, name: centre}]", ["centre", "no kernel"]),
        ("[{type: filter, name: centre, kernel: lost.npy}]", ["centre", "lost.npy"]),
        ("[{type: filter, name: centre, kernel: [[1, 2]]}]", ["centre", "1 x 2", "odd"]),
        ("[{type: filter, kernel: [[1, 2, 3], [1]]}]", ["row 2 has 1"]),
        ("[{type: filter, kernel: [[1, x, 3]]}]", ["column 2", "not a finite number"]),
        ("[{type: filter, kernel: [[0]]}]", ["all zeros"]),
        ("[{type: normalization, name: gain, kernel: [[1, 1], [1, 1]]}]", ["gain", "2 x 2", "odd"]),
        ("[{type: normalization, kernel: [[1, -1, 1]]}]", ["cannot be negative"]),
        ("[{type: normalization, gama: 2}]", ["no parameter 'gama'", "gamma"]),
        ("[{type: normalization, b.scale2: 2}]", ["normalization.b.scale2", "no pyramid"]),
        ("[{type: colour, matrix: [[1, 0], [0, 1]]}]", ["3 x 3"]),
        ("[{type: power, name: a}, {type: srgb, name: A}]", ["two stages", "'A'"]),
        ("[{type: power, name: ../a}]", ["'../a'", "a name is"]),
        ("[{type: power, name: pooling}]", ["pooling", "another meaning"]),
        ("[{type: power}]\nmodel: cascade", ["both stages and the model"]),
    ],
)
def test_a_mistaken_list_is_refused_by_name(striate, stages, saying):
    striate.refuses("respond", IMAGE, *write_model(f"stages: {stages}"), saying=["model.yaml", *saying], ranks=2)


@pytest.mark.parametrize(
    ("stage", "saying"),
    [
        ("type: filter, kernel: [[-1, 2, -1]]", "removes some frequency"),
        ("type: filter, kernel: [[1, 0, 0]]", "mirrored edge"),
        ("type: normalization, gamma: 1, gamma_pool: 2", "gamma_pool above gamma"),
        ("type: colour, matrix: [[1, 1, 1], [1, 0, 0], [2, 1, 1]]", "singular"),
    ],
)
def test_a_stage_that_cannot_be_undone_responds_but_is_not_inverted(striate, stage, saying):
    model = write_model(f"boundary: mirror\nstages: [{{name: lossy, {stage}}}]")
    assert np.isfinite(striate("respond", COLOUR, *model).arrays()["lossy"]).all()
    striate.refuses("invert", COLOUR, *model, saying=["stage lossy", saying], ranks=2)


@pytest.mark.parametrize("model", ["hmax", "population", "plain.yaml"])
def test_redundancy_says_why_it_cannot_measure_a_model(striate, model):
    Path("plain.yaml").write_text("stages: [{type: csf}, {type: normalization}]")
    done = striate.refuses("redundancy", "gen:noise,size=64", "--model", model, saying=["pyramid"], ranks=2)
    assert "--gamma" not in done.stderr


def test_redundancy_measures_a_user_s_pyramid_whatever_its_layers_are_called(striate):
    layers = "".join(f"  - {{type: normalization, name: {name}}}\n" for name in ("linear", "pixels", "c", "d", "e"))
    Path("deep.yaml").write_text(f"stages:\n{layers}  - {{type: qmf}}\n  - {{type: normalization, name: last}}\n")
    options = ("--model", "deep.yaml", "--samples", 500, "--jacobian-patches", 2)
    rows = striate("redundancy", "gen:dead-leaves,size=96,count=2", *options, ranks=2).table("pairs")
    assert sum(row["pair"] == "neighbouring-pixels" for row in rows) == 2 * 6
    assert sum(row["domain"] == "normalized" for row in rows) == 2 * 9


def test_redundancy_averages_the_pairs_that_a_small_pyramid_has(striate):
    model = write_model("stages: [{type: steerable, scales: 2, orientations: 2}, {type: normalization}]")
    run = striate("redundancy", "gen:dead-leaves,size=96,count=2", *model, "--samples", 500, "--jacobian-patches", 0)
    rows = [row for row in run.table("pairs") if (row["domain"], row["estimator"]) == ("linear", "histogram")]
    bits = {row["pair"]: float(row["bits"]) for row in rows if not row["note"]}
    assert bits.keys() == {"intraband-scale2", "scales-1-2", "H-V-scale2"}
    assert run.column("mean_bits", "shares")[1] == pytest.approx(np.mean(list(bits.values())))
    assert not run.messages and "Bow-ties" not in (run.out / "report.html").read_text()


def test_a_fit_finds_the_planted_gain_of_a_user_s_band(striate, rng):
    stages = "pooling: {space: 2, bands: 2}\nstages: [{type: qmf, scales: 2}, {type: normalization, name: last}]\n"
    Path("start.yaml").write_text(stages)
    rows = ["reference,distorted,dmos"]
    for scene in range(3):
        clean = 0.3 + 0.3 * rng.random((32, 32))
        np.save(f"{scene}.npy", clean)
        for k in range(6):
            noise = numpy_cascade.blur(rng.standard_normal(clean.shape), 0.3 + 0.25 * k)
            np.save(f"{scene}-{k}.npy", clean + rng.uniform(0.005, 0.02) * noise / noise.std())
            rows.append(f"{scene}.npy,{scene}-{k}.npy,{k}")
    Path("scores.csv").write_text("\n".join(rows))
    planted = striate("quality", "scores.csv", "--model", "start.yaml", "--set", "last.gain.scale1=3").table("pairs")
    scores = [f"{row['reference']},{row['distorted']},{np.log(float(row['custom']))}" for row in planted]
    Path("scores.csv").write_text("\n".join([rows[0], *scores]))
    options = ("--model", "start.yaml", "--free", "last.gain.scale1", "--folds", 0, "--shrinkage", 0)
    run = striate("fit", "scores.csv", *options)
    assert run.column("factor", "factors") == pytest.approx([3], rel=0.05)
    assert run.results["passes"] == 1


def test_a_kernel_s_rows_may_end_in_the_separator(striate):
    model = write_model("stages: [{type: filter, kernel: k.csv}]")
    Path("k.csv").write_text("0.1,0.2,0.3\n0,1,0\n0.4,0,0.5\n")
    expected = striate("respond", IMAGE, *model).arrays()["filter"]
    Path("k.csv").write_text("0.1,0.2,0.3,\n0,1,0,\n0.4,0,0.5,\n")
    assert np.array_equal(striate("respond", IMAGE, *model).arrays()["filter"], expected)
    Path("k.csv").write_text("0.1,0.2,0.3,\n0,1,0,7\n0.4,0,0.5,\n")
    striate.refuses("respond", IMAGE, *model, saying=["k.csv", "row 2 has 4"])


def test_a_brightness_curve_that_turns_back_keeps_its_formula_and_its_slope(striate):
    def curve(u):
        return u ** (4 + (0.05 - 4) / (1 + (u / 0.18) ** 20))

    light = np.linspace(0.02, 1, 64).reshape(8, 8)
    np.save("x.npy", light)
    model = write_model("stages: [{type: brightness, gamma_low: 0.05, gamma_high: 4, m: 20}]")
    found = striate("respond", "x.npy", *model).arrays()["brightness"]
    assert np.abs(found - (curve(light + 1e-3) - curve(1e-3))).max() < 1e-12
    slopes = np.diag(striate("jacobian", "x.npy", *model, "--dense").arrays("jacobian.h5")["jacobian"])
    assert slopes == pytest.approx((curve(light + 1.001e-3) - curve(light + 0.999e-3)).ravel() / 2e-6, abs=1e-6)


def test_a_sensor_behind_a_qmf_pyramid_has_its_features(striate):
    model = write_model("stages: [{type: power}, {type: qmf, scales: 2}, {type: normalization, gamma: 1}]")
    run = striate("jacobian", "gen:dead-leaves,size=32,channels=1", *model, "--eigenpairs", 0, "--probes", 0)
    assert not run.messages and (run.column("exact_feature_peak", "sensors") > 0).all()
