"""The information rows."""

import h5py
import numpy as np
from measure import FOLDER, agree, best_of, row, striate, time_part


def total_correlation() -> None:
    """On the published benchmark's Student distribution, with 5 degrees of freedom."""
    import numpy_information as peer

    rng = np.random.default_rng(0)
    a = rng.random((50, 50))
    x = np.linalg.cholesky(10 * np.eye(50) + a @ a.T) @ rng.standard_normal((50, 10000))
    x /= np.sqrt(rng.chisquare(5, 10000) / 5)
    x.tofile(FOLDER / "samples.raw")
    # Both are so short that a busy moment would decide the ratio, so they take turns.
    rounds = [
        (
            time_part("correlation", 10000, 50, FOLDER / "samples.raw"),
            best_of(3, lambda: peer.gaussianize(peer.normal_scores(x, rng), rng)),
        )
        for _ in range(5)
    ]
    ours = min((timed for timed, _ in rounds), key=lambda timed: timed["seconds"])
    seconds, bits = min(theirs for _, theirs in rounds)
    agree(abs(bits / ours["bits"] - 1), 0.02, "our total correlation and NumPy's")
    detail = f"{ours['seconds']:.3f} s in single precision; NumPy {seconds:.3f} s in double"
    row("total correlation, 10,000 x 50", seconds / ours["seconds"], "x", 10, 40, detail)


def redundancy_table() -> None:
    """Six scenes as van Hateren files. Our time is the whole run's, with intervals and the report."""
    import numpy_information as peer

    made = striate("invert", "gen:dead-leaves,size=1536x1024,channels=1,count=6", "--layer", 1)
    scenes, rng = FOLDER / "scenes", np.random.default_rng(0)
    scenes.mkdir()
    for number, path in enumerate(sorted(made.out.glob("*/reconstruction.h5"))):
        with h5py.File(path) as file:
            rng.poisson(4000 * file["image"][0]).astype(">u2").tofile(scenes / f"{number}.iml")

    def with_peers() -> dict[tuple[str, str], list[float]]:
        raw = [np.fromfile(path, ">u2").reshape(1024, 1536) for path in sorted(scenes.iterdir())]
        return peer.table([scene / np.percentile(scene, 99.9) for scene in raw])

    ours = min((striate("redundancy", scenes) for _ in range(2)), key=lambda run: run.summary["seconds"]["total"])
    seconds, theirs = best_of(1, with_peers)
    for line in ours.table("pairs"):
        bits = theirs[line["pair"], line["gamma"]][line["estimator"] == "gaussianization"]
        agree(abs(bits - float(line["bits"])), 0.02 + 0.05 * bits, f"our {line['pair']} and the peers'")
    total = ours.summary["seconds"]["total"]
    row(
        "wavelet redundancy table, 6 x 1536x1024", seconds / total, "x", 10, 30, f"{total:.1f} s; peers {seconds:.1f} s"
    )


def streaming() -> None:
    """No target for the time: memory must not grow."""
    runs = [
        striate("redundancy", f"gen:dead-leaves,size=1024,channels=1,count={count}", "--samples", "all", ranks=2)
        for count in (41, 410)
    ]
    pairs = [sum(float(r["samples"]) for r in run.table("pairs") if r["estimator"] == "histogram") for run in runs]
    small, large = (max(run.summary["peak_memory_bytes"]) for run in runs)
    detail = f"{pairs[1]:.3g} pairs in {runs[1].summary['seconds']['total']:.0f} s and {large / 1e6:.0f} MB a rank"
    row("memory for ten times the pairs", large / small, "x", 1.05, 1, detail)


ROWS = {"correlation": total_correlation, "redundancy": redundancy_table, "streaming": streaming}
