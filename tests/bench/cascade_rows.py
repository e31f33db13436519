"""The cascade's rows."""

import shutil

import h5py
import numpy as np
from measure import FOLDER, Run, agree, best_of, row, striate, time_part

LARGE = "gen:dead-leaves,size=2048,channels=1"


def compute_seconds(run: Run) -> float:
    return sum(run.column("seconds_forward")) + sum(run.column("seconds_inverse"))


def round_trip(*arguments: object, ranks: int = 1) -> Run:
    run = striate("invert", *arguments, ranks=ranks)
    agree(max(run.column("max_error")), 1e-8, "an image and its reconstruction")
    return run


def one_image() -> None:
    """The better of two runs on each rank count, each the first image of a new process."""
    units, alone, shared = [], [], []
    for _ in range(2):
        units.append(time_part("fft", 2048)["seconds"])
        alone.append(round_trip(LARGE))
        shared.append(round_trip(LARGE, ranks=2))
    unit = min(units)
    forward, inverse = (min(run.column(name)[0] for run in alone) for name in ("seconds_forward", "seconds_inverse"))
    row("cascade forward, 2048x2048 grey", forward / unit, "FFT-times", 30, 15, f"{forward:.2f} s; FFT {unit:.4f} s")
    again = min(round_trip(f"{LARGE},count=2").column("seconds_forward"))
    row("the same for a second image", again / unit, "FFT-times", 30, 15, f"{again:.2f} s, in memory already touched")
    row("its inverse, to 1e-8", inverse / unit, "FFT-times", 900, 250, f"{inverse:.1f} s")
    one, two = (min(map(compute_seconds, runs)) for runs in (alone, shared))
    row("one image on 2 ranks", one / two, "x", 1.6, 1.9, f"{one:.1f} s and {two:.1f} s")


def against_the_paper() -> None:
    run = round_trip("gen:dead-leaves,size=512,channels=1", "--method", "auto,paper")
    (auto, paper), errors = run.column("seconds_inverse"), run.column("max_error")
    detail = f"{auto:.2f} s and {paper:.1f} s, to errors of {errors[0]:.0e} and {errors[1]:.0e}"
    row("the inverse beside the paper's, 512x512", paper / auto, "x", 8, 50, detail)


def decoding() -> None:
    """The exact inverse gets the response without noise, since a noisy one may have no image."""
    images = "gen:dead-leaves,size=768x512,channels=1,count=3"
    exact = min(round_trip(images).column("seconds_inverse"))
    run = striate("invert", images, "--noise", "0.001,0.01,0.05", "--decoder", "layerwise")
    by_level = np.reshape(run.column("seconds_inverse"), (3, 3)).min(0)
    detail = f"{np.round(by_level, 2)} s at noise 0.001, 0.01 and 0.05; exact {exact:.2f} s"
    row("layerwise decoding of noise, 768x512 grey", by_level.max() / exact, "times the exact inverse", 2, 1, detail)


def data_set() -> None:
    """Whole runs, from the start of the program to its summary."""
    images = "gen:dead-leaves,size=512,channels=1,count=64"
    times = [[round_trip(images, ranks=ranks).summary["seconds"]["total"] for ranks in (1, 2)] for _ in range(2)]
    one, two = np.min(times, 0)
    row("a data set on 2 ranks, 64 x 512x512", one / two, "x", 1.85, 2, f"{one:.1f} s and {two:.1f} s")


def memory() -> None:
    peaks = round_trip("gen:dead-leaves,size=2560x1920", ranks=2).summary["peak_memory_bytes"]
    each = np.array(peaks) / (2560 * 1920)
    row("memory, colour round trip, 2560x1920", each.sum(), "bytes/pixel", 700, 300, "summed over 2 ranks")
    row("the larger rank's share of it", 100 * each.max() / each.sum(), "%", 60, 51, "")


def pyramid() -> None:
    import plenoptic
    import pyrtools
    import torch

    torch.set_num_threads(1)
    image = np.random.default_rng(0).random((1024, 1024))
    image.tofile(FOLDER / "image.raw")
    ours = time_part("pyramid", 1024, FOLDER / "image.raw", FOLDER / "bands.raw")
    agree(ours["error"], 1e-12, "an image and its return from our pyramid")

    def with_pyrtools() -> np.ndarray:
        built = pyrtools.pyramids.SteerablePyramidFreq(image, height=4, order=3)
        built.recon_pyr()
        return np.concatenate([band.ravel() * np.sqrt(band.size / image.size) for band in built.pyr_coeffs.values()])

    namespace = plenoptic.process if hasattr(plenoptic, "process") else plenoptic.simulate
    module = namespace.SteerablePyramidFreq(image.shape, height=4, order=3)
    tensor = torch.from_numpy(image).float()[None, None]
    with torch.no_grad():
        by_plenoptic, back = best_of(5, lambda: module.recon_pyr(module(tensor)))
    by_pyrtools, bands = best_of(2, with_pyrtools)
    agree(float((back - tensor).abs().max()), 1e-4, "an image and its return from plenoptic")
    agree(np.abs(np.fromfile(FOLDER / "bands.raw") - bands).max(), 1e-4, "our bands and pyrtools'")
    detail = f"{ours['seconds']:.3f} s; plenoptic {by_plenoptic:.3f} s, pyrtools {by_pyrtools:.3f} s"
    row(
        "steerable pyramid there and back, 1024x1024",
        min(by_plenoptic, by_pyrtools) / ours["seconds"],
        "x",
        3,
        6,
        detail,
    )


def fourier_engines() -> None:
    """No target: it shows why the tiled transform is the default."""
    seconds, images = [], []
    for engine in ("tiled", "fftw-mpi"):
        run = round_trip("gen:dead-leaves,size=1024,channels=1,count=2", "--", "-striate_fft", engine)
        seconds.append(min(float(r["seconds"]) for r in run.table("stages") if r["stage"] == "pyramid"))
        with h5py.File(run.out / "dead-leaves-0" / "reconstruction.h5") as file:
            images.append(file["image"][...])
        shutil.rmtree(run.out)
    agree(np.abs(images[0] - images[1]).max(), 1e-8, "the two engines")
    print(f"pyramid synthesis, 1024x1024: tiled {seconds[0]:.3f} s, FFTW-MPI {seconds[1]:.3f} s", flush=True)


ROWS = {
    "image": one_image,
    "paper": against_the_paper,
    "decoding": decoding,
    "pyramid": pyramid,
    "data-set": data_set,
    "memory": memory,
    "fft": fourier_engines,
}
