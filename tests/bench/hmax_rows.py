"""HMAX beside the same model as PyTorch convolutions."""

import sys
from pathlib import Path

import h5py
import numpy as np
from measure import FOLDER, agree, best_of, row, striate

sys.path.insert(0, str(Path(__file__).parents[1]))


def c2_of_one_image() -> None:
    """Both have their filters made, and have seen an image before."""
    import torch
    from numpy_hmax import gabors
    from torch.nn.functional import conv2d, max_pool2d, pad

    np.save(FOLDER / "scene.npy", np.random.default_rng(0).random((64, 64)).repeat(4, 0).repeat(4, 1))
    run = striate(
        "respond",
        *[FOLDER / "scene.npy"] * 6,
        "--encoding",
        "srgb",
        "--model",
        "hmax",
        "--train",
        "gen:dead-leaves,size=256",
    )
    with h5py.File(run.out / "model.h5") as file:
        sets = [
            torch.tensor(file[f"prototypes{k}"][...])
            .float()
            .reshape(250, 4 * k, 4 * k, 4)
            .permute(0, 3, 1, 2)
            .contiguous()
            for k in range(1, 5)
        ]
    banks = []
    for k in range(16):
        disc, taps = gabors(7 + 2 * k, wavelength := 2 * (7 + 2 * k) / (4 - 0.05 * k), 0.8 * wavelength, 0.3)
        bank = np.zeros((4, 1, *disc.shape))
        bank[:, 0, disc] = taps
        banks.append((torch.tensor(bank).float(), torch.tensor(disc).float()[None, None]))

    def respond(image: torch.Tensor) -> torch.Tensor:
        s1 = [
            pad(conv2d(image, bank).abs() / conv2d(image**2, disc).sqrt(), [disc.shape[-1] // 2] * 4)
            for bank, disc in banks
        ]
        c1 = [max_pool2d(torch.maximum(s1[2 * b], s1[2 * b + 1]), 8 + 2 * b, 4 + b) for b in range(8)]
        best = []
        for t in sets:
            scores = [(2 * conv2d(z, t) - conv2d(z**2, torch.ones_like(t[:1]))).amax((0, 2, 3)) for z in c1]
            best.append(torch.exp(torch.stack(scores).amax(0) - t.square().sum((1, 2, 3))))
        return torch.cat(best)

    with torch.inference_mode():
        theirs, c2 = best_of(4, lambda: respond(torch.tensor(np.load(FOLDER / "scene.npy")).float()[None, None]))
    with h5py.File(next(run.out.glob("*/responses.h5"))) as file:
        agree(np.abs(file["c2"][...].ravel() - c2.numpy()).max(), 1e-4, "the C2 vectors")
    ours = min(run.column("seconds_forward"))
    detail = f"{ours:.3f} s, in double but for S2; PyTorch {theirs:.2f} s in single"
    row("HMAX C2, 256x256, 1000 prototypes", theirs / ours, "x", 3, 10, detail)


def memory() -> None:
    for model in ("hmax", "hmax-peripheral"):
        run = striate(
            "respond", "gen:dead-leaves,size=2560x1600", "--model", model, "--train", "gen:dead-leaves,size=256"
        )
        row(
            f"{model}, 2560x1600",
            run.summary["peak_memory_bytes"][0] / 1e9,
            "GB",
            1,
            0.5,
            f"{run.column('seconds_forward')[0]:.0f} s",
        )


ROWS = {"hmax": c2_of_one_image, "hmax-memory": memory}
