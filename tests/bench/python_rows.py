"""The Python package: beside ColorVideoVDP, beside the C library, over many calls, and under plenoptic."""

import contextlib
import gc
import itertools
import json
import multiprocessing
import os
import subprocess
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from measure import BUILD, FOLDER, agree, alternately, best_of, row
from PIL import Image

import striate


def pair(size: str) -> tuple[np.ndarray, np.ndarray]:
    """A generated scene in 8 bits, and its JPEG."""
    paths = FOLDER / "reference.png", FOLDER / "test.jpg"
    striate.write_image(paths[0], f"gen:dead-leaves,size={size}", bits=8)
    Image.open(paths[0]).save(paths[1], quality=30)
    Image.open(paths[1]).save(FOLDER / "test.png")
    return np.array(Image.open(paths[0])), np.array(Image.open(paths[1]))


def beside_cvvdp() -> None:
    """Both sides take the same tensors of sRGB values, and compute both responses each time."""
    import plenoptic
    import pycvvdp
    import torch

    warnings.filterwarnings("ignore", "NLPD was designed")
    pixels = pair("768x512")
    reference, test = (torch.tensor(image).permute(2, 0, 1)[None] / 255 for image in pixels)
    models = [striate.Model("observer", display="monitor", precision=name) for name in ("single", "double")]
    ours, in_double = (striate.torch.Distance(model, encoding="srgb") for model in models)
    theirs = pycvvdp.cvvdp(display_name="standard_fhd", device=torch.device("cpu"), quiet=True)
    apart = abs(float(ours(reference, test)) / models[1].distance(*pixels) - 1)
    agree(apart, 1e-4, "the distances in single and in double precision")
    with torch.no_grad():
        mine, peer, double, nlpd = alternately(
            15,
            lambda: ours(reference, test),
            lambda: theirs.predict(test, reference, dim_order="BCHW"),
            lambda: in_double(reference, test),
            lambda: plenoptic.metric.nlpd(reference, test),
        )
    detail = (
        f"{mine:.3g} s and {peer:.3g} s in single; ours {double:.3g} s in double, {apart:.0e} apart; NLPD {nlpd:.2g} s"
    )
    row("observer distance, 768 x 512, over cvvdp", peer / mine, "times", 5, round(max(5.1, peer / nlpd), 1), detail)
    mine, peer, double = alternately(
        7,
        lambda: ours(reference, test.clone().requires_grad_()).backward(),
        lambda: theirs.loss(test.clone().requires_grad_(), reference, dim_order="BCHW").backward(),
        lambda: in_double(reference, test.clone().requires_grad_()).backward(),
    )
    detail = f"{mine:.3g} s and {peer:.3g} s in single; ours {double:.3g} s in double"
    row("that with its gradient, over cvvdp's loss", peer / mine, "times", 5, 15, detail)


def awkward_size() -> None:
    """Both sides of 2003 x 1009 are prime."""
    pairs = [[striate.to_light(image) for image in pair(size)] for size in ("2003x1009", "2048x1024")]
    for precision in ("double", "single"):
        sides = [
            partial(striate.Model("observer", precision=precision).distance, *images, encoding="linear")
            for images in pairs
        ]
        prime, round_ = np.divide(alternately(5, *sides), [images[0].size / 3e9 for images in pairs])
        row(
            f"observer on 2003 x 1009, {precision}",
            prime / round_,
            "x 2048 x 1024",
            1.5,
            1.1,
            f"{prime:.0f} and {round_:.0f} ns a pixel",
        )


def calls() -> None:
    """Python's time includes turning 8-bit pixels into light, which C's does not. The loss finds its gradient."""
    import torch

    warnings.filterwarnings("ignore", "an image of this size")
    (reference, test), model = pair("32"), striate.Model("observer")
    response, loss = model.respond(reference), striate.torch.Distance(model, encoding="linear")
    tensors = [torch.tensor(striate.to_light(image)).permute(2, 0, 1)[None].contiguous() for image in (reference, test)]
    tensors[1].requires_grad_()
    in_python = {
        "respond": lambda: model.respond(reference),
        "distance": lambda: model.distance(reference, test),
        "invert": lambda: model.invert(response),
        "loss": lambda: loss(*tensors),
    }
    command = [BUILD / "tests/time_calls", "observer", FOLDER / "reference.png", FOLDER / "test.png"]
    rounds = [
        (
            json.loads(subprocess.check_output(command)),
            {name: best_of(300, call)[0] for name, call in in_python.items()},
        )
        for _ in range(4)
    ]
    agree(abs(rounds[0][0]["value"] - model.distance(reference, test)), 1e-12, "the distances")
    for name in in_python:
        in_c, whole = (1e3 * min(times[side][name] for times in rounds) for side in (0, 1))
        row(f"what Python adds to {name}, 32 x 32", whole - in_c, "ms", 0.2, 0.05, f"{whole:.3g} ms; C {in_c:.3g} ms")
    both, plain = alternately(
        1000, lambda: loss(*tensors).backward(), lambda: (tensors[0] * tensors[1]).sum().backward()
    )
    print(f"  the loss and its backward pass take {1e3 * both:.3g} ms, and those of a dot product {1e3 * plain:.2g} ms")


def resident_megabytes() -> float:
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def mixed_calls() -> list[Callable[[], object]]:
    """Every kind of call, and as many that fail."""
    import torch

    (image, test), rng = pair("16"), np.random.default_rng(0)
    model, cascade, samples = striate.Model("observer"), striate.Model("cascade"), rng.laplace(size=(200, 4))
    response, loss = cascade.respond(image), striate.torch.Distance(model, encoding="srgb")
    batch, spoiled = torch.rand(2, 3, 16, 16, requires_grad=True), np.full((16, 16), np.nan)
    decoders = itertools.cycle(["regularized", *["layerwise"] * 19])  # the first takes a second
    striate.register_stage("failing", lambda x: 1 / 0)
    return [
        lambda: model.respond(image),
        lambda: model.respond(image[: rng.integers(8, 17), : rng.integers(8, 17)]),
        lambda: model.compare(image, test, gradient=True),
        lambda: model.features(image, grid=2),
        lambda: model.jacobian(image) @ image.ravel(),
        lambda: cascade.invert(response),
        lambda: cascade.decode(cascade.degrade(response, noise=0.01), noise=0.01, fit_steps=2, decoder=next(decoders)),
        lambda: model.decode(model.respond(image), decoder="layerwise", noise=rng.random()),
        lambda: striate.Model("observer", ppd=40).distance(image, test),
        lambda: striate.eigendistortions(model, image, max_steps=2),
        lambda: striate.mad(cascade, image, against=model, max_steps=1),
        lambda: striate.metamer(model, image, pool=8, max_steps=1),
        lambda: striate.mutual_information(samples[:, 0], samples[:, 1]),
        lambda: striate.DictionaryLearning(4, n_batches=2, batch_size=50).fit(samples).transform(samples),
        lambda: striate.read_image(FOLDER / "test.jpg"),
        lambda: loss(batch.flip(0), batch).backward(),
        lambda: model.respond(spoiled, encoding="linear"),
        lambda: model.distance(image, -test.astype(float), encoding="linear"),
        lambda: model.respond(image[:4]),
        lambda: model.set(ppd=-1),
        lambda: cascade.visibility(image, test),
        lambda: cascade.invert(response, max_steps=1),
        lambda: cascade.invert({name: 1e6 * array for name, array in response.items()}),
        lambda: cascade.decode(response, decoder="linear", train="absent"),
        lambda: striate.Model(stages=[{"type": "absent"}]),
        lambda: striate.Model(stages=[{"type": "failing"}]).respond(image),
        lambda: striate.Model(stages=[{"type": "power"}, {"type": "failing"}]).jacobian(image),
        lambda: striate.metamer(model, np.zeros((16, 16), np.uint8), fixation=(99, 0)),
        lambda: striate.entropy(samples[:3]),
        lambda: striate.DictionaryLearning(4, alpha=1e6, batch_size=50).fit(samples),
        lambda: striate.read_image(__file__),
    ]


def sizes_over_calls() -> tuple[list[float], int]:
    """After the first calls, which fill the caches, and after 10,000 more; and how many of those failed."""
    warnings.simplefilter("ignore")
    work, sizes, failures = mixed_calls(), [], 0
    for count in (1500, 10000):
        failures = count
        for number in range(count):
            with contextlib.suppress(ValueError, RuntimeError, ZeroDivisionError):
                work[number % len(work)]()
                failures -= 1
        sizes.append(resident_megabytes())
    return sizes, failures


def growth() -> None:
    """In a new process, since memory that other rows have freed would hide it."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        sizes, failures = pool.apply(sizes_over_calls)
    row("growth over 10,000 calls", sizes[1] - sizes[0], "MB", 1, 0.1, f"{failures} failed; from {sizes[0]:.0f} MB")


def under_plenoptic() -> None:
    """Its PyTorch is too large a download for the tests, so its example is run here."""
    subprocess.run([sys.executable, "-B", BUILD.parent / "examples/with_plenoptic.py", FOLDER], check=True)


ROWS = {"cvvdp": beside_cvvdp, "primes": awkward_size, "calls": calls, "growth": growth, "plenoptic": under_plenoptic}
