"""Improves a picture for a screen that cannot show it, by descending the observer's distance.

The screen's black is lifted by glare, and its white is dim. Squeezing all tones into that range loses contrast, and
clipping them loses the shadows and the highlights. The descent gives back local contrast within the range.

usage: python descend_distance.py IMAGE OUT.png [STEPS]
"""

import sys

import numpy as np
import torch

import striate

BLACK, WHITE = 0.3, 0.7


def main(source: str, out: str, steps: str = "60") -> None:
    pixels = np.atleast_3d(striate.to_pixels(striate.read_image(source)))
    original = torch.tensor(pixels).permute(2, 0, 1)[None]
    loss = striate.torch.Distance(striate.Model("observer"), encoding="srgb")

    squeezed, clipped = BLACK + (WHITE - BLACK) * original, original.clamp(BLACK, WHITE)

    # One offset serves all three channels. Free to change the colours too, the descent draws coloured halos.
    offset = torch.zeros_like(original[:, :1], requires_grad=True)
    optimizer = torch.optim.Adam([offset], lr=0.005)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, int(steps))
    for _ in range(int(steps)):
        optimizer.zero_grad()
        loss(original, (squeezed + offset).clamp(BLACK, WHITE)).backward()
        optimizer.step()
        schedule.step()
    descended = (squeezed + offset.detach()).clamp(BLACK, WHITE)

    shown = {"original": original, "squeezed": squeezed, "clipped": clipped, "descended": descended}
    for name, each in shown.items():
        print(f"{name:10} {float(loss(original, each)):.3f}")
    side_by_side = torch.cat(list(shown.values()), dim=3)[0].permute(1, 2, 0)
    striate.write_image(out, side_by_side.numpy(), encoding="srgb", bits=8)


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        raise SystemExit(__doc__)
    main(*sys.argv[1:])
