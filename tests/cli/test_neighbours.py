"""striate info: nearest neighbours, two tables, labels, long tables and checkpoints."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import special, stats
from scipy.spatial.distance import cdist

N = 50000
QUANTILES = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)


def information(striate, x, y, *options, **more):
    np.save("x.npy", x)
    np.save("y.npy", y)
    return striate("info", "x.npy", "y.npy", *options, **more)


def through_noise(values, noise):
    """I(x; f(x) + noise) in bits, from equally likely values of f."""
    y = np.linspace(values.min() - 6 * noise, values.max() + 6 * noise, 3000)
    density = stats.norm.pdf(y[:, None], values, noise).mean(1)
    return (special.entr(density).sum() * (y[1] - y[0]) - stats.norm.entropy(0, noise)) / np.log(2)


def spiral(z):
    angle = (z**2).sum(1) / 2
    return np.c_[z[:, 0] * np.cos(angle) - z[:, 1] * np.sin(angle), z[:, 0] * np.sin(angle) + z[:, 1] * np.cos(angle)]


def curved(rng, name):
    x, noise = rng.standard_normal((2, N, 2))
    if name == "square":
        return x, x**2 + 0.1 * noise, 2 * through_noise(QUANTILES**2, 0.1)
    if name == "sine":
        return x[:, 0], np.sin(3 * x[:, 0]) + 0.1 * noise[:, 0], through_noise(np.sin(3 * QUANTILES), 0.1)
    return spiral(x), spiral(0.8 * x + 0.6 * noise), -np.log2(0.36)


@pytest.mark.parametrize("name", ["square", "sine", "spiral"])
def test_curved_dependence(striate, rng, name):
    x, y, truth = curved(rng, name)
    asked = information(striate, x, y, "--estimator", "knn", ranks=2).results
    print(name, truth, asked["bits"] / truth - 1, asked["check_bits"] / truth - 1)
    assert asked["bits"] == pytest.approx(truth, rel=0.06) and abs(asked["shuffled"]) < 0.02
    chosen = information(striate, x, y).results
    assert chosen["estimator"] == "knn" and chosen["bits"] == asked["bits"]
    told = information(striate, x, y, "--estimator", "gaussianization")
    assert told.results["estimator"] == "gaussianization" and "disagree" in told.stderr


def test_estimators_that_agree_say_nothing(striate, rng):
    x, noise = rng.standard_normal((2, 20000))
    run = information(striate, x, x + noise)
    assert run.messages == [] and (run.results["estimator"], run.results["check_estimator"]) == (
        "gaussianization",
        "knn",
    )


def test_strong_dependence_is_not_overstated(striate, rng):
    x, noise = rng.standard_normal((2, 20000))
    found = information(striate, np.exp(x), x + 0.001 * noise, "--estimator", "knn").results
    assert found["bits"] == pytest.approx(np.log2(1 + 1e6) / 2, abs=0.05)


def scores(x):
    """Normal scores at the knots, and straight lines between them."""
    n, knots = len(x), [0]
    while knots[-1] < n - 1:
        knots.append(knots[-1] + 1 + min(knots[-1], n - 1 - knots[-1]) // 16)
    normal = stats.norm.ppf((np.array(knots) + 0.5) / n)
    return np.transpose([np.interp(column, np.sort(column)[knots], normal) for column in x.T])


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_against_all_distances(striate, rng, ranks):
    """The searches must find what a full table shows."""
    x = rng.standard_t(3, (250, 3))
    y = np.abs(x[:, :2]) + 0.3 * rng.standard_normal((250, 2))
    blocks = [cdist(scores(z), scores(z)) for z in (x, y)]
    radius = np.sort(np.maximum(*blocks), 1)[:, 4, None]
    nats = special.digamma(4) + special.digamma(250) - sum(special.digamma((d < radius).sum(1)).mean() for d in blocks)
    found = information(striate, x, y, "--estimator", "knn", "--neighbours", 4, ranks=ranks).results
    assert found["bits"] == pytest.approx(nats / np.log(2), abs=1e-3)

    classes = (x[:, 0] > 0) + 2 * (x[:, 1] > 1)
    same = classes[:, None] == classes
    radius = np.sort(np.where(same, blocks[0], np.inf), 1)[:, 2, None]
    terms = special.digamma(same.sum(1)) + special.digamma((blocks[0] < radius).sum(1))
    found = information(striate, x, np.array(list("abcd"))[classes], ranks=ranks).results
    assert found["estimator"] == "knn"
    assert found["bits"] == pytest.approx(
        (special.digamma(2) + special.digamma(250) - terms.mean()) / np.log(2), abs=1e-3
    )


def test_total_correlation_and_entropy(striate, rng):
    covariance = np.array([[4, 1, 1], [1, 1, 0.3], [1, 0.3, 2]])
    np.save("x.npy", rng.multivariate_normal([0, 5, 0], covariance, 30000))
    correlation = (np.log2(np.diag(covariance)).sum() - np.log2(np.linalg.det(covariance))) / 2
    assert striate("info", "x.npy", "--estimator", "knn").results["bits"] == pytest.approx(correlation, abs=0.03)
    entropy = stats.multivariate_normal(cov=covariance).entropy() / np.log(2)
    assert striate("info", "x.npy", "--estimator", "knn", "--entropy").results["bits"] == pytest.approx(
        entropy, abs=0.04
    )


def test_labels_as_text_in_any_file(striate, rng):
    classes = rng.integers(0, 12, 9000)
    x, names = classes + 0.5 * rng.standard_normal(9000), [f"class {chr(97 + c)}" for c in classes]
    rows = [
        f'{value},"{name}"' + ("\n\n# remark" if i % 1000 == 999 else "")
        for i, (value, name) in enumerate(zip(x, names))
    ]
    Path("both.csv").write_text("\r\n".join(["rate,stimulus", *rows]), encoding="utf-16", newline="")
    Path("bare.txt").write_text("\n".join(name.replace(" ", "_") for name in names))
    with h5py.File("f.h5", "w") as file:
        file["features"], file["labels"] = x[:, None], names
    found = [
        striate("info", "both.csv", "--x", "rate", "--y", "stimulus", ranks=3).results["bits"],
        striate("info", "f.h5:/features", "f.h5:/labels", ranks=2).results["bits"],
        striate("info", "f.h5:/features", "bare.txt", ranks=3).results["bits"],
    ]
    assert found == [found[0]] * 3 and found[0] == pytest.approx(through_noise(np.arange(12.0), 0.5), abs=0.03)
    Path("typo.txt").write_text("\n".join(["name", "Class_a", *(name.replace(" ", "_") for name in names[1:])]))
    assert "1 of the 13 labels" in striate("info", "f.h5:/features", "typo.txt").stderr
    Path("gap.csv").write_text("\n".join(["stimulus,rate", "left,", *(f"{n},{v}" for n, v in zip(names, x))]))
    striate.refuses("info", "gap.csv", "--x", 1, "--y", 2, saying=["row 1", "missing"])
    np.save("short.npy", x[:100])
    np.save("ids.npy", [f"image{i}" for i in range(9000)])
    striate.refuses("info", "short.npy", "bare.txt", saying=["100 rows", "a row in both"], ranks=2)
    striate.refuses("info", "f.h5:/features", "ids.npy", saying=["names rows, not classes"])


def test_an_error_far_down_a_table_has_its_place(striate, rng):
    rows = [f"{a},{b}" for a, b in rng.standard_normal((20000, 2))]
    rows[17000] = "1,oops"
    Path("t.csv").write_text("\n".join(["a,b", "", *rows]))
    striate.refuses("info", "t.csv", saying=["row 17001 (line 17003), column 2 (b)", "oops"], ranks=3)


def test_a_long_table_goes_in_parts(striate, rng):
    """The rows' dependence changes along the table, and their classes cycle in step with its three parts."""
    n = 2_400_000
    classes = np.arange(n) % 3
    y = classes * (np.arange(n) < n / 2) + 0.5 * rng.standard_normal(n)
    grid = np.linspace(-4, 6, 4000)
    given = (stats.norm.pdf(grid[:, None], [0, 1, 2], 0.5) + stats.norm.pdf(grid[:, None], 0, 0.5)) / 2
    truth = (special.entr(given.mean(1)).sum() - special.entr(given).sum() / 3) * (grid[1] - grid[0]) / np.log(2)
    whole = information(striate, classes.astype(np.uint8), y).results
    assert (whole["parts"], whole["samples"]) == (3, n) and whole["bits"] == pytest.approx(truth, abs=0.002)
    assert whole["high"] - whole["low"] < 0.003
    striate("info", "x.npy", "y.npy", "--max-wall", "0.001s", out="cut", code=75, ranks=2)
    assert striate("info", "x.npy", "y.npy", out="cut", ranks=3).results == whole


@pytest.mark.parametrize("options", [["--x", "1-2", "--y", "3-5"], ["--entropy"], ["--estimator", "knn"]])
def test_a_stop_at_every_step_changes_nothing(striate, rng, options):
    x = rng.standard_t(5, (15000 if "knn" in options else 1500, 5)) @ rng.random((5, 5))
    np.save("x.npy", x)
    expected = striate("info", "x.npy", *options).results
    for stops in range(200):
        run = striate(
            "info", "x.npy", *options, "--max-wall", "0.001s", out="cut", code=None, ranks=1 + (stops % 9 == 4)
        )
        if run.code != 75:
            break
    assert stops > 3 and run.code == 0 and not list(run.out.glob("checkpoint*"))
    for key in ("bits", "low", "high", "shuffled"):
        assert run.results[key] == pytest.approx(expected[key], abs=1e-11)


def test_two_files_of_features(striate, rng):
    stack = rng.random((80, 8, 8))
    np.save("set.npy", stack)
    options = ["--features", "mean", "--layers", 1]
    first = striate("respond", "set.npy", *options).out / "features.h5:/features"
    second = striate("respond", "set.npy", *options, "--grid", 2).out / "features.h5:/features"
    name = "layer1/channel0/plane0/row1/column0"
    run = striate("info", first, second, "--y", name)
    assert run.results["columns"][1] == f"y:{name}" and "paired in order" not in run.stderr
    other = striate("respond", "gen:noise,size=8,count=80", *options).out / "features.h5:/features"
    assert "row 1 is of set.npy#0" in striate("info", first, other).stderr
