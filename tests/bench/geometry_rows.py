"""The eigendistortions beside plenoptic's power method."""

import warnings

import h5py
import numpy as np
from measure import agree, best_of, row, striate

IMAGE = "gen:dead-leaves,size=256,channels=1"


def eigendistortions() -> None:
    """plenoptic runs with its defaults. Striate is then asked for a residual no larger than either of plenoptic's."""
    import plenoptic
    import torch
    from torch_cascade import Cascade

    warnings.simplefilter("ignore")
    with h5py.File(next(striate("invert", IMAGE, "--layer", 1).out.glob("*/reconstruction.h5"))) as file:
        image = torch.tensor(file["image"][...])[None]
    model = Cascade(256).eval()
    torch.manual_seed(0)
    peer = plenoptic.Eigendistortion(image, model)
    theirs, _ = best_of(1, lambda: peer.synthesize(method="power", k=1))
    values, residuals = [], []
    for v in peer.eigendistortions.detach():
        change = torch.autograd.functional.jvp(model, image, v[None] / v.norm())[1]
        product = torch.autograd.functional.vjp(model, image, change)[1]
        values.append(float(change.square().sum()))
        residuals.append(float((product - values[-1] * v / v.norm()).norm()) / values[-1])

    ours = striate("mad", IMAGE, "--method", "eigen", "--tolerance", min(residuals))
    found, reached = ours.column("eigenvalue"), ours.column("metric_residual")
    agree(abs(found[0] / values[0] - 1), 1e-3, "the largest eigenvalues")
    agree(reached[1] / residuals[1], 1, "the smallest pairs' residuals, as a ratio,")
    seconds = ours.summary["seconds"]["compute"]
    detail = f"{seconds:.1f} s and {theirs:.0f} s; residuals {np.round(reached, 9)} and {np.round(residuals, 9)}"
    detail += f"; smallest {found[1]:.2g} and {values[1]:.2g}"
    row("both extreme eigendistortions, 256x256", theirs / seconds, "x", 10, 50, detail)


ROWS = {"eigen": eigendistortions}
