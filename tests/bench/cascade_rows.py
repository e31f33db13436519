"""The cascade's rows."""

import json
import os
import shutil
import subprocess
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from measure import BUILD, FOLDER, Run, agree, best_of, in_turns, release, row, striate, time_part

LARGE = "gen:dead-leaves,size=2048,channels=1"


def compute_seconds(run: Run) -> float:
    return sum(run.column("seconds_forward")) + sum(run.column("seconds_inverse"))


def round_trip(*arguments: object, ranks: int = 1, build: Path = BUILD) -> Run:
    run = striate("invert", *arguments, ranks=ranks, build=build)
    agree(max(run.column("max_error")), 1e-8, "an image and its reconstruction")
    return run


def first_response(build: Path, *precision: str) -> tuple[float, list[float]]:
    """One program runs on either library. It times the setup and the response."""
    library = {**os.environ, "LD_PRELOAD": str(build / "libstriate.so")}
    command = [BUILD / "tests/time_forward", "2048", FOLDER / "large.raw", *precision]
    found = json.loads(subprocess.check_output(command, env=library))
    return found["seconds"], found["samples"]


def forward() -> None:
    with h5py.File(next(round_trip(LARGE, "--layer", 1).out.glob("*/reconstruction.h5"))) as file:
        np.maximum(file["image"][...], 0).tofile(FOLDER / "large.raw")
    unit = time_part("fft", 2048)["seconds"]
    sides = [partial(first_response, *side) for side in ([release()], [BUILD], [BUILD, "single"])]
    (before, expected), *ours = in_turns(7, *sides)
    for (seconds, samples), precision, must, limit in zip(ours, ("double", "single"), (1.3, 2), (1e-10, 2e-3)):
        agree(np.abs(np.subtract(samples, expected)).max(), limit, "the responses")
        detail = (
            f"{seconds:.2f} s, or {seconds / unit:.0f} FFT-times of {unit:.3f} s; the release {before:.2f} s in double"
        )
        goal = round(max(must + 0.1, before / (8 * unit)), 1)
        row(f"cascade forward, 2048x2048 grey, {precision}", before / seconds, "x release", must, goal, detail)


def inverse() -> None:
    """Each is the first image of a new process, in double precision."""
    unit = time_part("fft", 2048)["seconds"]
    rounds = [(round_trip(LARGE, build=release()), round_trip(LARGE), round_trip(LARGE, ranks=2)) for _ in range(4)]
    released, alone, shared = zip(*rounds)
    before, ours = (min(run.column("seconds_inverse")[0] for run in runs) for runs in (released, alone))
    detail = f"{ours:.1f} s, or {ours / unit:.0f} FFT-times; the release {before:.1f} s"
    row("its inverse, to 1e-8", before / ours, "x release", 1.6, round(max(1.7, before / (100 * unit)), 1), detail)
    one, two = (min(map(compute_seconds, runs)) for runs in (alone, shared))
    row("one image on 2 ranks", one / two, "x", 1.7, 1.95, f"{one:.1f} s and {two:.1f} s")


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
    times = [[round_trip(images, ranks=ranks).summary["seconds"]["total"] for ranks in (1, 2)] for _ in range(3)]
    one, two = np.min(times, 0)
    row("a data set on 2 ranks, 64 x 512x512", one / two, "x", 1.85, 1.95, f"{one:.1f} s and {two:.1f} s")


def memory() -> None:
    peaks = round_trip("gen:dead-leaves,size=2560x1920", ranks=2).summary["peak_memory_bytes"]
    each = np.array(peaks) / (2560 * 1920)
    row("memory, colour round trip, 2560x1920", each.sum(), "bytes/pixel", 400, 200, "summed over 2 ranks")
    row("the larger rank's share of it", 100 * each.max() / each.sum(), "%", 60, 51, "")


def pyramid() -> None:
    """Each precision beside plenoptic in the same. pyrtools checks the bands."""
    import plenoptic
    import pyrtools
    import torch

    image = np.random.default_rng(0).random((1024, 1024))
    image.tofile(FOLDER / "image.raw")
    built = pyrtools.pyramids.SteerablePyramidFreq(image, height=4, order=3)
    bands = np.concatenate([band.ravel() * np.sqrt(band.size / image.size) for band in built.pyr_coeffs.values()])
    namespace = plenoptic.process if hasattr(plenoptic, "process") else plenoptic.simulate

    def ours(precision: str) -> tuple[float, float]:
        found = time_part(f"pyramid-{precision}", 1024, FOLDER / "image.raw", FOLDER / "bands.raw")
        return found["seconds"], found["error"]

    def theirs(module: torch.nn.Module, tensor: torch.Tensor) -> tuple[float, float]:
        with torch.no_grad():
            seconds, back = best_of(3, lambda: module.recon_pyr(module(tensor)))
        return seconds, float((back - tensor).abs().max())

    for precision, dtype, must, limit in (("double", torch.float64, 3, 1e-12), ("single", torch.float32, 6, 1e-5)):
        module = namespace.SteerablePyramidFreq(image.shape, height=4, order=3).to(dtype)
        tensor = torch.from_numpy(image).to(dtype)[None, None]
        (mine, error), (peer, its_error) = in_turns(3, partial(ours, precision), partial(theirs, module, tensor))
        agree(error, limit, "an image and its return from our pyramid")
        agree(its_error, 1e-4, "an image and its return from plenoptic")
        agree(np.abs(np.fromfile(FOLDER / "bands.raw") - bands).max(), 1e-4, "our bands and pyrtools'")
        detail = f"{mine:.3f} s and {peer:.3f} s"
        row(f"pyramid there and back, 1024x1024, {precision}", peer / mine, "x", must, 12, detail)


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
    "forward": forward,
    "image": inverse,
    "paper": against_the_paper,
    "decoding": decoding,
    "pyramid": pyramid,
    "data-set": data_set,
    "memory": memory,
    "fft": fourier_engines,
}
