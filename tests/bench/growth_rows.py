"""What ten times the pixels, images or samples cost. Times are of the work, without the start of the process."""

from functools import partial

import numpy as np
from dataset_rows import small_images
from measure import FOLDER, Run, in_turns, row, striate


def compute_seconds(*arguments: object) -> tuple[float, Run]:
    run = striate(*arguments)
    return run.summary["seconds"]["compute"], run


def tenfold(work: str, rounds: int, small: list[object], large: list[object]) -> None:
    results = in_turns(rounds, partial(compute_seconds, *small), partial(compute_seconds, *large))
    (short, _), (long, _) = results
    megabytes = [run.summary["peak_memory_bytes"][0] / 1e6 for _, run in results]
    detail = f"{short:.2f} s and {long:.1f} s; {megabytes[0]:.0f} and {megabytes[1]:.0f} MB"
    row(f"ten times the {work}", long / short, "x the time", 13, 10, detail)


def growth() -> None:
    sizes = [
        ["invert", f"gen:dead-leaves,size={size},channels=1", "--tables-only"] for size in ("1280x1024", "4096x3200")
    ]
    tenfold("pixels, inverse, to 4096x3200", 2, *sizes)

    for count in (3000, 30000):
        np.save(FOLDER / f"images-{count}.npy", small_images(count))
    tenfold(
        "images, features, to 30,000",
        2,
        *(["respond", FOLDER / f"images-{n}.npy", "--features", "energy"] for n in (3000, 30000)),
    )

    x, noise = np.random.default_rng(0).standard_normal((2, 3000000))
    for count in (300000, 3000000):
        np.save(FOLDER / f"rows-{count}.npy", np.c_[x, np.sin(3 * x) + 0.3 * noise][:count])
    for estimator in ("gaussianization", "knn"):
        options = ["--x", 1, "--y", 2, "--estimator", estimator]
        tenfold(
            f"rows, {estimator}, to 3 million",
            3,
            *(["info", FOLDER / f"rows-{n}.npy", *options] for n in (300000, 3000000)),
        )


ROWS = {"tenfold": growth}
