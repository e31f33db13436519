"""Sparse codes and dictionaries, beside SPAMS and scikit-learn. Every side is in double precision."""

import time
import warnings
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

import h5py
import numpy as np
from measure import FOLDER, agree, best_of, in_turns, row, striate

BETA, SAMPLES = 0.4, 100000


@cache
def patches(side: int, count: int) -> tuple[Path, np.ndarray]:
    """Whitened patches of generated scenes, with a mean square of 0.03, and their file."""
    rng, found = np.random.default_rng(0), []
    f = np.hypot(*np.meshgrid(*[np.fft.fftfreq(512)] * 2))
    run = striate("respond", "gen:dead-leaves,size=512,channels=1,count=8", "--layer", 1)
    for path in sorted(run.out.glob("*/responses.h5")):
        with h5py.File(path) as file:
            white = np.fft.ifft2(np.fft.fft2(file["layer1"][0]) * f * np.exp(-((f / 0.4) ** 4))).real
        found += [white[y : y + side, x : x + side].ravel() for y, x in rng.integers(0, 480, (count // 8, 2))]
    table = rng.permutation(np.array(found) - np.mean(found, 1, keepdims=True))
    table *= np.sqrt(0.03 / np.mean(table**2))
    np.save(FOLDER / f"patches-{side}.npy", table)
    return FOLDER / f"patches-{side}.npy", table


def spams_codes(signals: np.ndarray, atoms: np.ndarray, beta: float) -> tuple[float, float]:
    """The time and the mean objective."""
    import spams

    x, d = np.asfortranarray(signals.T), np.asfortranarray(atoms.T)
    seconds, codes = best_of(1, lambda: spams.lasso(x, D=d, lambda1=beta / 2, mode=2, numThreads=1))
    return seconds, float((np.sum((x - d @ codes) ** 2) + beta * np.abs(codes).sum()) / x.shape[1])


def our_codes(model: Path, beta: float) -> tuple[float, dict[str, float]]:
    summary = striate("encode", FOLDER / "held-out.npy", "--model", model, "--set", f"code.beta={beta}").summary
    return summary["seconds"]["compute"], summary["results"]


def codes() -> None:
    """Both timers include the atoms' Gram matrix."""
    path, table = patches(32, 20000)
    model = (
        striate("dictionary", "--table", path, "--atoms", 1024, "--batch", 1000, "--samples", 10000).out / "model.h5"
    )
    np.save(FOLDER / "held-out.npy", table[9::10])
    with h5py.File(model) as file:
        atoms = file["dictionary"][...]
    for beta in (1.6, 0.75, BETA):
        sides = partial(our_codes, model, beta), partial(spams_codes, table[9::10], atoms, beta)
        (ours, results), (theirs, objective) = in_turns(2 if beta == BETA else 4, *sides)
        agree(abs(results["objective"] / objective - 1), 1e-8, "the objectives")
        each = 1e3 / results["signals"]
        detail = f"{ours * each:.3f} and {theirs * each:.3f} ms a signal"
        row(f"sparse codes, 1024 x 1024, {results['active']:.0f} active", theirs / ours, "x", 2, 10, detail)


def by_spams(table: np.ndarray, atoms: int) -> Iterator[np.ndarray]:
    """The dictionary after each further 10,240 samples, in its usual batches."""
    import spams

    rng, state = np.random.default_rng(0), {"K": atoms}
    while True:
        x = np.asfortranarray(table[rng.integers(0, len(table), 10240)].T)
        found, model = spams.trainDL(
            x, return_model=True, lambda1=BETA / 2, iter=20, numThreads=1, verbose=False, **state
        )
        state = {"D": found, "model": model}
        yield found.T


def by_scikit_learn(table: np.ndarray, atoms: int) -> Iterator[np.ndarray]:
    """The same, by the quicker of its two coders."""
    from sklearn.decomposition import MiniBatchDictionaryLearning

    rng = np.random.default_rng(0)
    learner = MiniBatchDictionaryLearning(
        atoms, alpha=BETA / 2, dict_init=table[:atoms], fit_algorithm="cd", random_state=0
    )
    while True:
        for _ in range(40):
            learner.partial_fit(table[rng.integers(0, len(table), 256)])
        yield learner.components_


def until_converged(learning: Iterator[np.ndarray], held_out: np.ndarray) -> tuple[float, float]:
    """The seconds and the held-out objective at the first point that twice the samples better by under 0.5%."""
    history, seconds = [], 0.0
    while len(history) < 2 or len(history) % 2 or history[-1][1] < 0.995 * history[len(history) // 2 - 1][1]:
        start = time.perf_counter()
        atoms = next(learning)
        seconds += time.perf_counter() - start
        history.append((seconds, spams_codes(held_out, atoms, BETA)[1]))
    return history[len(history) // 2 - 1]


def dictionary() -> None:
    """Each peer learns until it has converged, and Striate is timed until its held-out objective is as low."""
    warnings.simplefilter("ignore")
    path, table = patches(12, SAMPLES)
    is_held = np.arange(SAMPLES) % 50 == 49  # the rows that Striate holds out
    for name, learn in (("SPAMS", by_spams), ("scikit-learn", by_scikit_learn)):
        theirs, objective = until_converged(learn(table[~is_held], 256), table[is_held])
        run = striate("dictionary", "--table", path, "--atoms", 256, "--samples", 400000)
        history = list(zip(run.column("seconds", "training"), run.column("objective", "training")))
        with h5py.File(run.out / "model.h5") as file:
            checked = spams_codes(table[is_held], file["dictionary"][...], BETA)[1]
        agree(abs(history[-1][1] / checked - 1), 1e-8, "our held-out objective and SPAMS's of our atoms")
        agree(history[-1][1] - objective, 0, "our last objective and the peer's")
        ours = next(seconds for seconds, reached in history[1:] if reached <= objective)
        detail = f"{ours:.1f} s and {theirs:.1f} s to {objective:.4f}; ours ends at {history[-1][1]:.4f}"
        row(f"dictionary, 256 x 144, beside {name}", theirs / ours, "x", 3, 10, detail)


def on_two_ranks() -> None:
    arguments = ["gen:dead-leaves,size=512,channels=1,count=4", "--patch", 32, "--atoms", 1024, "--samples", 61440]
    runs = [[striate("dictionary", *arguments, ranks=ranks).summary["results"] for ranks in (1, 2)] for _ in range(3)]
    agree(abs(runs[0][0]["objective"] / runs[0][1]["objective"] - 1), 0.005, "the objectives")
    one, two = np.min([[results["seconds"] for results in pair] for pair in runs], 0)
    row("dictionary learning on 2 ranks", one / two, "x", 1.75, 1.95, f"{one:.1f} s and {two:.1f} s")


ROWS = {"codes": codes, "dictionary": dictionary, "dictionary-ranks": on_two_ranks}
