"""The paper's methods, degraded responses and the regressions."""

import h5py
import numpy as np
import numpy_cascade
import pytest

GREY = "gen:dead-leaves,size=64,channels=1"


@pytest.mark.parametrize("ranks", [1, 2, 4])
def test_the_paper_s_methods_return_an_image(striate, ranks):
    run = striate("invert", GREY, "--method", "paper", ranks=ranks)
    assert run.results["max_error"] <= 1e-8
    solvers = {row["stage"]: row["solver"] for row in run.table("stages") if row["solver"] != "direct"}
    assert solvers == {
        "wavelet": "series",
        "masking": "analytic",
        "contrast": "runge-kutta",
        "brightness": "fixed-point",
    }


def test_methods_are_compared_in_one_run_and_chosen_by_layer(striate):
    methods = ["auto", "paper+3=series", "4=analytic+brightness=fixed-point"]
    run = striate("invert", "gen:dead-leaves,size=17x18", "--method", ",".join(methods), ranks=3)
    assert [row["method"] for row in run.table()] == methods
    assert run.column("max_error").max() <= 1e-8
    for solver in ("cg", "series", "chebyshev", "runge-kutta", "fixed-point"):
        steps = [row for row in run.table("convergence") if row["solver"] == solver and row["error"]]
        part = [row for row in steps if all(row[k] == steps[0][k] for k in ("trial", "stage", "part"))]
        assert float(part[-1]["error"]) < float(part[0]["error"]) / 100, solver
        assert float(part[-1]["seconds"]) > float(part[0]["seconds"]) > 0


def test_a_large_image_gets_the_series_and_a_dense_solve_is_refused_for_it(striate):
    run = striate("invert", "gen:grating,size=130,contrast=0.2", "--layer", 3, "--method", "paper")
    assert run.table("stages")[0]["solver"] == "series"
    striate.refuses("invert", "gen:noise,size=2000", "--method", "3=analytic", saying=["128 TB", "3=series"], ranks=2)


def test_the_runge_kutta_error_falls_at_sixth_order(striate):
    runs = [striate("invert", GREY, "--layer", 2, "--method", "2=runge-kutta", "--rk-steps", n) for n in (2, 4, 8)]
    errors = np.array([run.results["max_error"] for run in runs])
    assert np.all(np.abs(np.log2(errors[:-1] / errors[1:]) - 6) < 0.8), errors


def degraded(striate, *options, ranks=1):
    """With a linear first layer as the last, the exact inverse shows the degraded response itself."""
    linear = ["--layer", 1, "--set", "brightness.gamma_low=1", "--set", "brightness.gamma_high=1"]
    return striate("invert", "x.npy", *linear, *options, ranks=ranks).arrays("reconstruction.h5")["image"][0]


@pytest.mark.parametrize("ranks", [1, 3])
def test_each_degradation_is_what_it_says(striate, rng, ranks):
    x = 0.2 + rng.random((100, 120))
    np.save("x.npy", x)
    assert np.std(degraded(striate, "--noise", 0.05, ranks=ranks) - x) == pytest.approx(0.05, rel=0.03)
    assert np.std((degraded(striate, "--poisson", 0.01, ranks=ranks) - x) / np.sqrt(x)) == pytest.approx(0.1, rel=0.03)
    assert np.allclose(degraded(striate, "--quantize", 0.25, ranks=ranks), np.round(4 * x) / 4, atol=1e-9)
    assert np.allclose(degraded(striate, "--keep", 0.3, ranks=ranks), x * (x > np.quantile(x, 0.7)), atol=1e-9)
    assert np.mean(degraded(striate, "--keep-random", 0.3, ranks=ranks) > 0) == pytest.approx(0.3, abs=0.02)
    assert np.allclose(degraded(striate, "--pool", 2, ranks=ranks), numpy_cascade.blur(x, 2), atol=1e-9)


def test_psnr_and_ssim_equal_their_definitions(striate, rng):
    x = numpy_cascade.blur(rng.random((3, 40, 50)), 1) ** 2
    np.save("x.npy", x)
    run = striate("invert", "x.npy", "--layer", 1, "--noise", 0.03, ranks=3)
    a, b = (np.clip(light, 0, 1) for light in (x, run.arrays("reconstruction.h5")["image"]))
    a, b = (np.where(v <= 0.04045 / 12.92, 12.92 * v, 1.055 * v ** (1 / 2.4) - 0.055) for v in (a, b))
    assert run.column("psnr")[0] == pytest.approx(-10 * np.log10(np.mean((a - b) ** 2)), abs=1e-9)
    taps = np.exp(-(np.arange(-5, 6) ** 2) / 4.5)
    window = np.outer(taps, taps) / taps.sum() ** 2

    def mean(v):
        return np.tensordot(np.lib.stride_tricks.sliding_window_view(v, (11, 11)), window, 2)

    a, b = (np.tensordot([0.299, 0.587, 0.114], v, 1) for v in (a, b))
    product, squares = mean(a) * mean(b), mean(a) ** 2 + mean(b) ** 2
    ssim = (2 * product + 1e-4) * (2 * (mean(a * b) - product) + 9e-4)
    ssim /= (squares + 1e-4) * (mean(a * a + b * b) - squares + 9e-4)
    assert run.column("ssim")[0] == pytest.approx(ssim.mean(), abs=1e-9)


def test_regressions_recover_a_response_that_is_linear_in_the_pixel_values(striate):
    image = "gen:noise,size=40,contrast=0.5"
    near_srgb = ["--layer", 1, "--set", "brightness.gamma_low=0.42", "--set", "brightness.gamma_high=0.42"]
    run = striate("invert", image, *near_srgb, "--decoder", "linear,kernel", "--train", f"{image},seed=1,count=9")
    assert run.column("psnr").min() > 60


def test_training_on_an_input_is_refused(striate):
    striate.refuses("invert", GREY, "--decoder", "linear", "--train", GREY, saying=["both an input and in --train"])


@pytest.mark.parametrize("method", ["auto", "paper", "paper+3=series"])
@pytest.mark.parametrize("layer", [3, 4])
def test_a_response_of_no_image_is_explained(striate, method, layer):
    run = striate("invert", "gen:dead-leaves,size=32", "--layer", layer, "--noise", 1, "--method", method, code=1)
    assert "no image has this response" in run.messages[-1]
    assert (run.table()[0]["outcome"], run.table()[0]["psnr"]) == ("no image", "")
    assert not list(run.out.glob("*/reconstruction*"))


def test_an_edited_response_that_still_inverts_is_flagged(striate):
    saved = striate("respond", GREY).out / "dead-leaves" / "responses.h5"
    assert striate("invert", saved).column("response_error")[0] < 1e-7
    with h5py.File(saved, "r+") as file:
        file["layer4/scale2"][0, 0, :8, :8] *= 0.999
    run = striate("invert", saved)
    assert "no image has exactly this response" in run.stderr
    assert np.isfinite(run.arrays("reconstruction.h5")["image"]).all()


def test_a_solver_that_cannot_see_its_error_reports_none(striate):
    run = striate("invert", "gen:dead-leaves,size=64,channels=1", "--model", "wavelet-flat", "--method", "paper")
    far = [row for row in run.table("convergence") if float(row["residual"]) > 1e-3]
    assert far and all(row["error"] == "" or float(row["error"]) > 0 for row in far)
