"""The population's decoders beside Nengo's."""

import h5py
import numpy as np
from measure import FOLDER, agree, best_of, row, striate
from scipy.ndimage import correlate, gaussian_filter

LINE = np.exp(-np.array([1, 0, 1]) / 1.445)
GAUSS, SOBEL = np.outer(LINE, LINE) / LINE.sum() ** 2, np.outer([1.0, 2, 1], [-1, 0, 1])
KERNELS = [GAUSS, *(np.ones((k, k)) / k**2 for k in (3, 5, 7)), SOBEL, SOBEL.T, np.pad([[1]], 1) - GAUSS]


def decoders() -> None:
    """From 10,000 images in memory to all decoders. Nengo gets our encoders, and solves seven operations at once."""
    import nengo

    noise = np.random.default_rng(0).normal(size=(10000, 32, 32))
    pixels = np.clip(120 + 500 * gaussian_filter(noise, (0, 3, 3)) + 5 * noise, 0, 255).astype(np.uint8)
    np.hstack([np.zeros((10000, 1), np.uint8), *[pixels.reshape(10000, -1)] * 3]).tofile(FOLDER / "images.bin")
    options = [
        "--no-extras",
        "--draws",
        1,
        "--populations",
        "mixed",
        "--operations",
        "gauss,box3,box5,box7,sobel-x,sobel-y,high-pass,deblur",
    ]
    run = striate("population", FOLDER / "images.bin", "--test", "gen:noise,size=32", *options)
    with h5py.File(run.out / "model.h5") as file:
        saved = {name: file[name][...] for name in file}
    encoders, images, lif = np.zeros((2500, 32, 32)), pixels / 255, nengo.LIFRate()
    for dense, (top, left, size), sparse in zip(encoders, saved["neurons"][:, :3].astype(int), saved["encoders"]):
        dense[top : top + size, left : left + size] = sparse[: size**2].reshape(size, size)
    gain, bias = lif.gain_bias(*saved["neurons"][:, 5:].T)
    agree(np.abs(np.c_[gain, bias] / saved["neurons"][:, 3:5] - 1).max(), 1e-9, "the gains and biases")

    def filtered(kernel: np.ndarray, these: np.ndarray = images) -> np.ndarray:
        return correlate(these, kernel[None], mode="constant").reshape(len(these), -1)

    def solve() -> list[np.ndarray]:
        problems = [
            (images.reshape(10000, -1), np.hstack([filtered(k) for k in KERNELS])),
            (filtered(GAUSS), images.reshape(10000, -1)),
        ]
        return [
            nengo.solvers.LstsqL2(reg=0.01)(lif.rates(x @ encoders.reshape(2500, -1).T, gain, bias), y)[0]
            for x, y in problems
        ]

    theirs, (linear, deblur) = best_of(1, solve)
    ours = np.hstack([filtered(k, saved["decoders"].T.reshape(2500, 32, 32)) for k in KERNELS])
    agree(
        max(
            np.abs(ours - linear).max() / np.abs(linear).max(),
            np.abs(saved["decoders_deblur"].T - deblur).max() / np.abs(deblur).max(),
        ),
        1e-7,
        "the decoders",
    )
    some = striate("respond", "gen:noise,size=32,channels=1", "--model", run.out / "model.h5")
    with h5py.File(next(some.out.glob("*/responses.h5"))) as file:
        currents, rates = file["currents/neurons"][...].ravel(), file["rates/neurons"][...].ravel()
    agree(np.abs(lif.rates(currents[None], np.ones(2500), np.zeros(2500)) - rates).max(), 1e-8, "the rates")
    seconds = run.summary["results"]["seconds_training"]
    row("population decoders, 2500 neurons", theirs / seconds, "x", 3, 10, f"{seconds:.1f} s and {theirs:.1f} s")


ROWS = {"population": decoders}
