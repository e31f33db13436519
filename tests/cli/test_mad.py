"""MAD images at one pixel error, between two models, and for a series of values of a parameter."""

import csv
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

sys.path.insert(0, str(Path(__file__).parents[1]))
import numpy_cascade

SCENE = "gen:dead-leaves,size=32,channels=1"


def response(light):
    return np.concatenate([x.ravel() for name, x in numpy_cascade.respond(light).items() if name.startswith("layer4")])


def distance_of(striate, run, name, *model):
    (path,) = run.out.glob(f"*/{name}.png")
    return striate("distance", SCENE, path, *model).results["distance"]


@pytest.mark.parametrize(("method", "ranks"), [("iterative", 1), ("linear", 2)])
def test_the_error_and_the_range_are_held(striate, method, ranks):
    patch = 0.1 + 0.8 * gaussian_filter(np.random.default_rng(1).random((16, 16)), 0.7, mode="wrap") ** 2
    light = np.clip(2.2 * np.kron(patch, np.ones((2, 2))) - 0.35, 0, 1)
    np.save("light.npy", light)
    run = striate("mad", "light.npy", "--method", method, ranks=ranks)
    for end, image in run.arrays("mad.h5").items():
        assert np.sqrt(np.mean((image - light) ** 2)) == pytest.approx(10**-1.5, rel=1e-9)
        assert 0 <= image.min() <= image.max() <= 1
        assert run.results[end]["distance"] == pytest.approx(
            np.linalg.norm(response(image) - response(light[None])) / 32, rel=1e-8
        )
        assert run.results[end]["outcome"] == "converged"
    measure = "distance" if method == "iterative" else "linear_distance"
    assert run.results["most"][measure] > 10 * run.results["least"][measure]


def test_on_a_quadratic_distance_the_searches_find_the_eigenvalues(striate, rng):
    np.save("light.npy", 0.3 + 0.4 * rng.random((8, 8)))
    options = ["light.npy", "--layer", 2, "--psnr", 60, "--set", "ppd=16"]
    values = striate("jacobian", *options[:3], *options[5:], "--dense").arrays("jacobian.h5")["singular_values"]
    run = striate("mad", *options, "--method", "linear", "--tolerance", 1e-10, ranks=2)
    assert run.column("linear_distance") == pytest.approx(1e-3 * values[[0, -1]], rel=1e-5)


def test_the_distance_is_the_one_that_distance_reports(striate):
    model = ["--model", "observer"]
    own, euclidean = (striate("mad", SCENE, *model, "--pooling", rule) for rule in ("model", "euclidean"))
    for end in ("most", "least"):
        assert own.results[end]["distance"] == pytest.approx(distance_of(striate, own, end, *model), rel=2e-3)
    assert own.results["most"]["distance"] > 1.1 * distance_of(striate, euclidean, "most", *model)


@pytest.mark.parametrize(("tested", "held", "ranks"), [("cascade", "observer", 1), ("observer", "cascade", 2)])
def test_one_model_s_distance_is_held_while_the_other_s_parts(striate, tested, held, ranks):
    run = striate("mad", SCENE, "--model", tested, "--against", held, ranks=ranks)
    most, least = (distance_of(striate, run, end, "--model", held) for end in ("most", "least"))
    assert run.results["most"]["held_distance"] == pytest.approx(run.results["least"]["held_distance"], rel=5e-3)
    assert [most, least] == pytest.approx(run.column("held_distance"), rel=5e-3)
    most, least = (distance_of(striate, run, end, "--model", tested) for end in ("most", "least"))
    assert most > 2 * least


def test_a_simulated_observer_s_choices_give_back_its_parameter(striate, rng):
    model, planted = ["--layer", 3, "--set", "ppd=64", "--set", "pooling.space=2"], 0.15
    run = striate("mad", SCENE, *model, "--series", "masking.b=0.01,0.03,0.1,0.3,1", "--max-steps", 50, ranks=2)
    trials = run.table("trials")
    assert len({(row["end"], frozenset((row["first_value"], row["second_value"]))) for row in trials}) == 20
    assert 3 < sum(float(row["first_value"]) < float(row["second_value"]) for row in trials) < 17
    striate.refuses("fit", "--choices", run.out / "trials.csv", *model, saying=["line 2", "choice"])

    images = sorted({row[side] for row in trials for side in ("first", "second")})
    (run.out / "pairs.csv").write_text("reference,test\n" + "".join(f"{trials[0]['reference']},{x}\n" for x in images))
    seen = striate("distance", "--pairs", run.out / "pairs.csv", *model, "--set", f"masking.b={planted}")
    distance = dict(zip(images, seen.column("distance", "pairs")))
    with open(run.out / "answers.csv", "w", newline="") as file:
        writer = csv.DictWriter(file, trials[0])
        writer.writeheader()
        for row in trials * 200:
            evidence = 20 * np.log(distance[row["second"]] / distance[row["first"]]) + rng.logistic()
            writer.writerow({**row, "choice": "second" if evidence > 0 else "first"})
    fitted = striate("fit", "--choices", run.out / "answers.csv", *model, "--free", "masking.b")
    assert fitted.column("fitted", "factors")[0] == pytest.approx(planted, rel=0.15)


@pytest.mark.parametrize(("psnr", "ranks"), [(3, 3), (200, 1)])
def test_errors_near_the_farthest_image_and_near_rounding_are_met(striate, psnr, ranks):
    run = striate("mad", SCENE, "--psnr", psnr, "--max-steps", 5, ranks=ranks)
    assert run.column("rmse") == pytest.approx(10 ** (-psnr / 20), rel=1e-5)


def test_a_search_that_is_cut_short_says_so_on_any_rank_count(striate):
    run, shared = (striate("mad", SCENE, "--against", "observer", "--max-steps", 3, ranks=n) for n in (1, 3))
    assert shared.column("distance") == pytest.approx(run.column("distance"), rel=1e-6)
    assert run.results["least"]["outcome"] == "step limit" and "did not converge" in run.stderr


@pytest.mark.parametrize(
    ("options", "stops", "ranks"),
    [
        ("--max-steps 2", 2, 2),
        ("--method eigen", 2, 2),
        ("--against observer --series masking.b=0.02,0.1 --max-steps 3", 6, 1),
    ],
)
def test_a_stopped_run_ends_where_an_unbroken_one_does(striate, options, stops, ranks):
    command = ["mad", "gen:dead-leaves,size=24", "--grey", *options.split()]
    whole = striate(*command)
    for _ in range(stops):
        striate(*command, "--max-wall", "0.001s", out="parts", code=75)
    parts = striate(*command, out="parts", ranks=ranks)
    for name, image in whole.arrays("mad.h5").items():
        assert np.abs(parts.arrays("mad.h5")[name] - image).max() < 1e-6


@pytest.mark.parametrize(
    ("options", "saying"),
    [
        ("--psnr 0", ["no displayable image"]),
        ("--method eigen --model wavelet", ["singular", "wavelet-flat"]),
        ("--method eigen --against observer", ["iterative or linear"]),
        ("--against nobody", ["nobody"]),
        ("--against hmax", ["defines no distance"]),
        ("--series masking.b", ["KEY=VALUES"]),
        ("--series masking.b=0.1", ["at least two"]),
        ("--series masking.b=0.1,x", ["'x'"]),
        ("--series masking.b=0.1,0.1", ["twice"]),
        ("--series masking.bb=1,2", ["masking.bb"]),
        ("--series masking.gamma=1,90", ["masking.gamma", "90"]),
        ("--series masking.b=1,2 --shard 0/2", ["--shard"]),
    ],
)
def test_refusals(striate, options, saying):
    striate.refuses("mad", "gen:noise,size=32", "--grey", *options.split(), saying=saying, ranks=2)
