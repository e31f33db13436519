"""Sparse codes and dictionaries of 1024 x 1024, beside SPAMS and scikit-learn."""

import time
import warnings
from functools import cache

import h5py
import numpy as np
from measure import FOLDER, Run, agree, best_of, row, striate

BETA, BATCH, SAMPLES = 0.4, 1000, 20000


@cache
def patches() -> np.ndarray:
    """Whitened 32 x 32 patches of generated scenes, with a mean square of 0.03."""
    rng, found = np.random.default_rng(0), []
    f = np.hypot(*np.meshgrid(*[np.fft.fftfreq(512)] * 2))
    run = striate("respond", "gen:dead-leaves,size=512,channels=1,count=8", "--layer", 1)
    for path in sorted(run.out.glob("*/responses.h5")):
        with h5py.File(path) as file:
            white = np.fft.ifft2(np.fft.fft2(file["layer1"][0]) * f * np.exp(-((f / 0.4) ** 4))).real
        found += [white[y : y + 32, x : x + 32].ravel() for y, x in rng.integers(0, 480, (SAMPLES // 8, 2))]
    table = rng.permutation(np.array(found) - np.mean(found, 1, keepdims=True))
    table *= np.sqrt(0.03 / np.mean(table**2))
    np.save(FOLDER / "patches.npy", table)
    np.save(FOLDER / "held-out.npy", table[9::10])
    return table


@cache
def trained(batches: int, ranks: int = 1) -> Run:
    patches()
    size = ["--atoms", 1024, "--batch", BATCH, "--samples", batches * BATCH]
    return striate("dictionary", "--table", FOLDER / "patches.npy", *size, ranks=ranks)


def spams_codes(atoms: np.ndarray) -> tuple[float, float]:
    """The time and the mean objective, on the rows that Striate holds out."""
    import spams

    x, d = np.asfortranarray(patches()[9::10].T), np.asfortranarray(atoms.T)
    seconds, codes = best_of(1, lambda: spams.lasso(x, D=d, lambda1=BETA / 2, mode=2, numThreads=1))
    return seconds, float((np.sum((x - d @ codes) ** 2) + BETA * np.abs(codes).sum()) / x.shape[1])


def codes() -> None:
    model = trained(10).out / "model.h5"
    runs = [striate("encode", FOLDER / "held-out.npy", "--model", model) for _ in range(2)]
    with h5py.File(model) as file:
        theirs, objective = min(spams_codes(file["dictionary"][...]) for _ in range(2))
    ours, results = min(run.summary["seconds"]["compute"] for run in runs), runs[0].summary["results"]
    agree(abs(results["objective"] / objective - 1), 1e-8, "the objectives")
    each = 1e3 / results["signals"]
    detail = f"{ours * each:.2f} and {theirs * each:.2f} ms a signal, {results['active']:.0f} active"
    row("sparse codes, 1024 x 1024", theirs / ours, "x", 2, 5, detail)


def dictionary() -> None:
    """Each peer learns for a fixed number of batches, and Striate is timed until its held-out objective is as low."""
    import spams
    from sklearn.decomposition import MiniBatchDictionaryLearning

    warnings.simplefilter("ignore")
    table = np.delete(patches(), np.s_[9::10], 0)
    learner = MiniBatchDictionaryLearning(
        1024, alpha=BETA / 2, batch_size=256, dict_init=table[:1024], fit_algorithm="cd"
    )
    peers = {
        "SPAMS": lambda: spams.trainDL(
            np.asfortranarray(table.T), K=1024, lambda1=BETA / 2, iter=40, numThreads=1, verbose=False
        ).T,
        "scikit-learn": lambda: [learner.partial_fit(table[256 * k : 256 * k + 256]) for k in range(8)][-1].components_,
    }
    history = [(float(step["seconds"]), float(step["objective"])) for step in trained(40).table("training")]
    for name, learn in peers.items():
        start = time.perf_counter()
        atoms = learn()
        theirs, objective = time.perf_counter() - start, spams_codes(atoms)[1]
        agree(history[-1][1] - objective, 0, "our last objective and the peer's")
        ours = next(seconds for seconds, reached in history[1:] if reached <= objective)
        row(
            f"dictionary, 1024 x 1024, beside {name}",
            theirs / ours,
            "x",
            2,
            5,
            f"{ours:.1f} s and {theirs:.1f} s to {objective:.3f}",
        )


def on_two_ranks() -> None:
    arguments = ["gen:dead-leaves,size=512,channels=1,count=4", "--patch", 32, "--atoms", 1024, "--samples", 61440]
    runs = [[striate("dictionary", *arguments, ranks=ranks).summary["results"] for ranks in (1, 2)] for _ in range(2)]
    agree(abs(runs[0][0]["objective"] / runs[0][1]["objective"] - 1), 0.005, "the objectives")
    one, two = np.min([[results["seconds"] for results in pair] for pair in runs], 0)
    row("dictionary learning on 2 ranks", one / two, "x", 1.8, 2, f"{one:.1f} s and {two:.1f} s")


ROWS = {"codes": codes, "dictionary": dictionary, "dictionary-ranks": on_two_ranks}
