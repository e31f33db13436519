"""The population's decoders beside Nengo's."""

import h5py
import numpy as np
from measure import FOLDER, Run, agree, in_turns, row, striate, timed
from scipy.ndimage import correlate, gaussian_filter

LINE = np.exp(-np.array([1, 0, 1]) / 1.445)
GAUSS = np.outer(LINE, LINE) / LINE.sum() ** 2


def decoders() -> None:
    """From 10,000 images to two sets of decoders for their 1024 pixels: from the images, and from the images blurred.

    Nengo gets our encoders, and has its images blurred beforehand. Both sides are in double precision.
    """
    import nengo

    noise = np.random.default_rng(0).normal(size=(10000, 32, 32))
    pixels = np.clip(120 + 500 * gaussian_filter(noise, (0, 3, 3)) + 5 * noise, 0, 255).astype(np.uint8)
    np.hstack([np.zeros((10000, 1), np.uint8), *[pixels.reshape(10000, -1)] * 3]).tofile(FOLDER / "images.bin")
    options = ["--test", "gen:noise,size=32", "--no-extras", "--draws", 1, "--populations", "mixed"]

    def train() -> tuple[float, Run]:
        run = striate("population", FOLDER / "images.bin", *options, "--operations", "gauss,deblur")
        return run.summary["results"]["seconds_training"], run

    run = train()[1]
    with h5py.File(run.out / "model.h5") as file:
        saved = {name: file[name][...] for name in file}
    encoders, images, lif = np.zeros((2500, 32, 32)), pixels / 255, nengo.LIFRate()
    for dense, (top, left, size), sparse in zip(encoders, saved["neurons"][:, :3].astype(int), saved["encoders"]):
        dense[top : top + size, left : left + size] = sparse[: size**2].reshape(size, size)
    gain, bias = lif.gain_bias(*saved["neurons"][:, 5:].T)
    agree(np.abs(np.c_[gain, bias] / saved["neurons"][:, 3:5] - 1).max(), 1e-9, "the gains and biases")

    targets, blurred = images.reshape(10000, -1), correlate(images, GAUSS[None], mode="constant").reshape(10000, -1)

    def solve() -> list[np.ndarray]:
        rates = (lif.rates(seen @ encoders.reshape(2500, -1).T, gain, bias) for seen in (targets, blurred))
        return [nengo.solvers.LstsqL2(reg=0.01)(activities, targets)[0] for activities in rates]

    (ours, _), (theirs, decoded) = in_turns(3, train, timed(solve))
    for name, expected in zip(("decoders", "decoders_deblur"), decoded):
        agree(np.abs(saved[name].T - expected).max() / np.abs(expected).max(), 1e-7, "the decoders")
    some = striate("respond", "gen:noise,size=32,channels=1", "--model", run.out / "model.h5")
    with h5py.File(next(some.out.glob("*/responses.h5"))) as file:
        currents, rates = file["currents/neurons"][...].ravel(), file["rates/neurons"][...].ravel()
    agree(np.abs(lif.rates(currents[None], np.ones(2500), np.zeros(2500)) - rates).max(), 1e-8, "the rates")
    row("population decoders, 2500 neurons", theirs / ours, "x", 4, 10, f"{ours:.1f} s and {theirs:.1f} s, in double")


ROWS = {"population": decoders}
