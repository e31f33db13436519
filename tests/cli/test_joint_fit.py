"""Fits by the adjoint pass, to ratings, thresholds and choices."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.special import expit

OBSERVER = ("--model", "observer")
PLANTED = {"pooling.weight.T": 2.0, "masking.b.A": 0.5, "sensitivity.cutoff.A": 1.4}
GABORS = [(cpd, mask) for cpd in (1, 2, 4) for mask in (0, 0.05)]


def write(name, header, rows):
    Path(name).write_text(header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))


@pytest.fixture
def study(striate, rng):
    """Tables from an observer with the planted factors. Gives the preset's parameters."""
    pairs = []
    for r in range(3):
        clean = 0.4 + (0.1 + 0.4 * r) * gaussian_filter(rng.random((40, 48, 3)) - 0.5, (1, 1, 0))
        np.save(f"r{r}", clean)
        for k in range(8):
            noise = gaussian_filter(rng.normal(size=(40, 48, 1)), k % 4) * ([1, 1, 1] if k < 4 else [3, -1, 0])
            np.save(f"r{r}-{k}", clean + rng.uniform(0.005, 0.03) * noise / noise.std())
            pairs.append((f"r{r}.npy", f"r{r}-{k}.npy"))
    write("pairs.csv", "reference,test", pairs)
    write("gabors.csv", "frequency_cpd,mask_contrast,sigma_deg,ppd", [(*row, 0.4, 12) for row in GABORS])
    start = striate("distance", *pairs[0], *OBSERVER).summary["parameters"]
    planted = [word for key, factor in PLANTED.items() for word in ("--set", f"{key}={factor * start[key]}")]
    logs = np.log(striate("distance", "--pairs", "pairs.csv", *OBSERVER, *planted).column("distance", "pairs"))
    thresholds = striate("threshold", "gabors.csv", *planted).column("predicted", "thresholds")

    write(
        "gabors.csv",
        "frequency_cpd,mask_contrast,sigma_deg,ppd,threshold,study",
        [(cpd, mask, 0.4, 12, c, "ab"[cpd > 1]) for (cpd, mask), c in zip(GABORS, thresholds)],
    )
    rated = [(*pair, 100 * expit(x - logs.mean())) for pair, x in zip(pairs, logs)]
    write("dmos.csv", "reference,distorted,dmos", rated[:16])
    write("mos.csv", "reference,distorted,mos", [(*pair, 9 - score / 20) for *pair, score in rated[8:]])
    choices = []
    for i, j in combinations(range(24), 2):
        second = rng.binomial(2000, expit(4 * (logs[j] - logs[i])))
        if pairs[i][0] == pairs[j][0]:
            choices.append((*pairs[i], pairs[j][1], 2000 - second, second))
    write("choices.csv", "reference,first,second,first_count,second_count", choices)
    return start


EVERYTHING = ("dmos.csv", "mos.csv,weight=2", "--thresholds", "gabors.csv", "--choices", "choices.csv,weight=0.001")
FREE = ("--free", ",".join(PLANTED))


def test_simulated_choices_give_back_the_planted_parameters(striate, study):
    run = striate("fit", "--choices", "choices.csv", *OBSERVER, *FREE, ranks=2)
    assert run.column("factor", "factors") == pytest.approx(list(PLANTED.values()), rel=0.05)
    (choices,) = run.results["choices"]
    assert choices["steepness"] == pytest.approx(4, rel=0.05) and choices["chosen"] == "the farther"
    again = striate("distance", "--pairs", "pairs.csv", "--model", run.out / "model.yaml")
    assert np.sort(again.column("distance", "pairs")) == pytest.approx(np.sort(run.column("distance", "pairs")))


def test_all_kinds_at_once_on_crops_and_batches(striate, study):
    run = striate(
        "fit", *EVERYTHING, *OBSERVER, *FREE, "--crop", 32, "--batches", 2, "--epochs", 8, "--shrinkage", 0, ranks=3
    )
    assert run.column("factor", "factors") == pytest.approx(list(PLANTED.values()), rel=0.05)
    assert [row["spearman"] > 0.99 for row in run.results["correlations"]] == [True, True]
    assert run.results["adjusted_rms_db"] < 0.1


@pytest.mark.parametrize("model", [OBSERVER, ("--model", "cascade", "--criterion", 0.05)], ids=lambda m: m[1])
def test_the_gradient_of_the_loss_is_its_finite_difference(striate, study, model):
    key = "masking.b.A"
    command = (
        "fit",
        *EVERYTHING[:2],
        "--thresholds",
        "gabors.csv,study=one",
        *EVERYTHING[4:],
        *model,
        "--free",
        key,
        "--epochs",
        0,
    )
    (row,) = striate(*command, ranks=2).results["factors"]
    above, below = (
        striate(*command, "--set", f"{key}={row['start'] * np.exp(step)}").results["starting_loss"]
        for step in (1e-3, -1e-3)
    )
    assert row["starting_slope"] == pytest.approx((above - below) / 2e-3, rel=2e-3)


def test_held_out_scores_do_not_reach_the_fit(striate, study):
    command = (*OBSERVER, *FREE, "--epochs", 2, "--hold-out", "R2")
    first = striate("fit", "mos.csv", *command)
    lines = Path("mos.csv").read_text().splitlines()
    write(
        "other.csv",
        lines[0],
        [[line] if "r1" in line else [*line.split(",")[:2], i] for i, line in enumerate(lines[1:])],
    )
    second = striate("fit", "other.csv", *command)
    assert first.results["parameters"] == second.results["parameters"]
    assert [(row["set"], row["pairs"]) for row in first.results["correlations"]] == [("training", 8), ("held-out", 8)]


def test_single_trials_count_as_their_sums(striate, study):
    trials = [("r0.npy", "r0-0.npy", f"r0-{k}.npy") for k in range(1, 8)]
    write("sums.csv", "reference,first,second,first_count,second_count", [(*t, k % 3, 1) for k, t in enumerate(trials)])
    write(
        "each.csv",
        "ref,left,right,choice",
        [(*t, word) for k, t in enumerate(trials) for word in ["Left"] * (k % 3) + ["2"]],
    )
    sums, each = (
        striate("fit", "--choices", name, *OBSERVER, *FREE, "--epochs", 1).results for name in ("sums.csv", "each.csv")
    )
    assert each["loss"] == pytest.approx(sums["loss"]) and each["pairs"] == 8


def test_a_stopped_fit_ends_as_an_unbroken_one(striate, study):
    command = ("fit", *EVERYTHING, *OBSERVER, *FREE, "--crop", 32, "--batches", 2, "--epochs", 1)
    stops = 0
    while striate(*command, "--max-wall", "0.001s", out="parts", code=None, ranks=3).code == 75 and stops < 7:
        stops += 1
    resumed = striate(*command, out="parts", ranks=2)
    assert stops > 4 and not list(resumed.out.glob("step-*"))
    assert resumed.column("fitted", "factors") == pytest.approx(striate(*command).column("fitted", "factors"), rel=1e-5)


def test_every_parameter_of_another_model(striate, study):
    run = striate("fit", "dmos.csv", "--model", "cascade", "--free", "all", "--epochs", 2, ranks=2)
    assert len(run.results["factors"]) > 15 and run.results["loss"] < 0.7 * run.results["starting_loss"]
    assert striate("invert", "r1.npy", "--model", run.out / "model.yaml").column("max_error") < 1e-8


def test_refusals(striate, study):
    write("zero.csv", "reference,first,second,choice", [("r0.npy", "r0-0.npy", "r0-1.npy", 0)])
    write("open.csv", "frequency_cpd,sigma_deg", [(4, 1)])
    for arguments, saying in [
        ([], ["needs an input"]),
        (["--choices", "zero.csv"], ["line 2", "first or second"]),
        (["--thresholds", "open.csv"], ["no measured threshold"]),
        (["dmos.csv", "--hold-out", "r9"], ["'r9'"]),
        (["dmos.csv", "--hold-out", "r0,r1"], ["too little"]),
        (["dmos.csv", "mos.csv", "--folds", 3], ["--hold-out"]),
        (["dmos.csv", "mos.csv", "--method", "passes"], ["second database", "adjoint"]),
        (["dmos.csv,ppd=60", "--free", "ppd"], ["its own ppd"]),
        (["dmos.csv,weight=heavy"], ["weight is 'heavy'"]),
    ]:
        striate.refuses("fit", *arguments, *OBSERVER, saying=saying, ranks=2)
