"""The rows for large data sets."""

import io
import tarfile

import h5py
import numpy as np
from measure import FOLDER, agree, best_of, row, striate, time_part
from PIL import Image


def small_images(count: int) -> np.ndarray:
    """Smooth colour images of 32 x 32, as [image, row, column, channel]."""
    rng = np.random.default_rng(0)
    return rng.integers(0, 224, (count, 8, 8, 3), np.uint8).repeat(4, 1).repeat(4, 2) + rng.integers(
        0, 32, (count, 32, 32, 3), np.uint8
    )


def features() -> None:
    """From a file in CIFAR-10's format. Our time is the whole process's; both sides are in double precision."""
    planes = small_images(12000).transpose(0, 3, 1, 2).reshape(12000, -1)
    np.c_[np.zeros(12000, np.uint8), planes].tofile(FOLDER / "set.bin")
    values = planes / 255
    np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4).tofile(FOLDER / "light.raw")
    for model in ("cascade", "observer"):
        options = ["respond", FOLDER / "set.bin", "--model", model, "--grid", 2, "--features"]
        alone, whole = [], []
        for _ in range(5):
            alone.append(time_part("respond", 12000, model, FOLDER / "light.raw"))
            seconds, run = best_of(1, lambda options=options: striate(*options, "max"))
            whole.append(seconds)
        with h5py.File(run.out / "features.h5") as file:
            agree(abs(file["features"][...].max(1).mean() / alone[0]["largest"] - 1), 1e-9, "the largest responses")
        arithmetic = min(timed["seconds"] for timed in alone)
        detail = f"{min(whole):.1f} s; the model alone {arithmetic:.1f} s"
        row(f"12,000 small images to features, {model}", min(whole) / arithmetic, "x its time", 1.25, 1.05, detail)


def archive_memory() -> None:
    """No target for the time: memory must not grow."""
    members = []
    for image in small_images(1000):
        stream = io.BytesIO()
        Image.fromarray(image).save(stream, "png")
        members.append(stream.getvalue())
    runs = []
    for count in (20000, 200000):
        with tarfile.open(FOLDER / "set.tar", "w") as archive:
            for i in range(count):
                entry = tarfile.TarInfo(f"{i % 10}/{i}.png")
                entry.size = len(members[i % 1000])
                archive.addfile(entry, io.BytesIO(members[i % 1000]))
        runs.append(striate("respond", FOLDER / "set.tar", "--features", "energy", ranks=2))
    small, large = (max(run.summary["peak_memory_bytes"]) for run in runs)
    seconds, files = runs[1].summary["seconds"]["total"], len(list(runs[1].out.iterdir()))
    detail = f"200,000 in {seconds:.0f} s, {large / 1e6:.0f} MB a rank and {files} files"
    row("memory for ten times the images", large / small, "x", 1.1, 1, detail)


def neighbours() -> None:
    """Three neighbours on both sides. Our time is the whole process's, with its baseline and its check."""
    from sklearn.feature_selection import mutual_info_regression

    x, noise = np.random.default_rng(0).standard_normal((2, 10**6))
    y = np.sin(3 * x) + 0.3 * noise
    np.save(FOLDER / "pair.npy", np.c_[x, y])
    options = ["--x", 1, "--y", 2, "--estimator", "knn", "--neighbours", 3]
    ours, theirs = [], []
    for _ in range(2):
        seconds, run = best_of(1, lambda: striate("info", FOLDER / "pair.npy", *options))
        ours.append(seconds)
        seconds, nats = best_of(1, lambda: mutual_info_regression(x[:, None], y, n_neighbors=3)[0])
        theirs.append(seconds)
    agree(abs(nats / np.log(2) - run.summary["results"]["bits"]), 0.005, "our bits and scikit-learn's")
    detail = f"{min(ours):.1f} s in single precision; scikit-learn {min(theirs):.1f} s in double"
    row("nearest neighbours, 10^6 x (1 + 1)", min(theirs) / min(ours), "x", 4, 15, detail)


def long_table() -> None:
    """No target for the time: memory must fall with the ranks."""
    rng = np.random.default_rng(0)
    table = np.lib.format.open_memmap(FOLDER / "long.npy", "w+", np.float64, (10**8, 2))
    for first in range(0, 10**8, 10**7):
        table[first : first + 10**7] = rng.standard_normal((10**7, 2)) @ [[1, 0.8], [0, 0.6]]
    del table
    runs = [striate("info", FOLDER / "long.npy", "--x", 1, "--y", 2, ranks=ranks) for ranks in (1, 2, 4)]
    (FOLDER / "long.npy").unlink()
    for run in runs:
        agree(abs(run.summary["results"]["bits"] + np.log2(0.6)), 0.001, "the estimate and the truth")
    peaks = [max(run.summary["peak_memory_bytes"]) / 1e6 for run in runs]
    times = [run.summary["seconds"]["total"] for run in runs]
    detail = f"{peaks[0]:.0f}, {peaks[1]:.0f} and {peaks[2]:.0f} MB; {times[0]:.0f} s on 1 rank, {times[1]:.0f} s on 2"
    row("memory a rank for 10^8 rows, 4 ranks over 1", peaks[2] / peaks[0], "x", 0.4, 0.25, detail)


ROWS = {"features": features, "archive": archive_memory, "neighbours": neighbours, "long-table": long_table}
