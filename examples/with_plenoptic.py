"""plenoptic's Eigendistortion and Metamer, run on a model of Striate.

usage: python with_plenoptic.py FOLDER [IMAGE]
"""

import sys
from pathlib import Path

import numpy as np
import plenoptic
import torch

import striate


def main(folder: str, source: str = "gen:dead-leaves,size=128") -> None:
    torch.manual_seed(0)
    light = striate.read_image(source, grey=True, crop=128)
    image = torch.tensor(light)[None, None]

    # A search may step below black.
    model = striate.Model("observer", clip_negative=True)

    eigen = plenoptic.Eigendistortion(image, striate.torch.Response(model, encoding="linear").eval())
    eigen.synthesize(method="power", max_iter=300)
    own = striate.eigendistortions(model, light, encoding="linear")
    direction = eigen.eigendistortions[0, 0].numpy()
    print(f"largest eigenvalue: {float(eigen.eigenvalues[0]):.6g} by plenoptic, {own.eigenvalues[0]:.6g} by Striate")
    print(f"cosine of the two directions: {abs(np.sum(direction * own.directions[0])):.4f}")

    # Without pools the response fixes the image, so this metamer tends to the original.
    pixels = torch.tensor(striate.to_pixels(light))[None, None]
    metamer = plenoptic.Metamer(pixels, striate.torch.Response(model, encoding="srgb").eval())
    metamer.setup(optimizer=torch.optim.Adam, optimizer_kwargs={"lr": 0.02})
    metamer.synthesize(max_iter=400)
    print(f"the metamer's loss fell from {float(metamer.losses[0]):.3g} to {float(metamer.losses[-1]):.3g}")

    panels = [
        pixels[0, 0].numpy(),
        0.5 + direction / np.abs(direction).max() / 2,
        metamer.metamer.detach()[0, 0].numpy(),
    ]
    Path(folder).mkdir(parents=True, exist_ok=True)
    striate.write_image(Path(folder) / "plenoptic.png", np.hstack(panels), encoding="srgb", bits=8)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        raise SystemExit(__doc__)
    main(*sys.argv[1:])
