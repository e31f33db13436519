"""Small stand-ins for a user's photographs and ratings."""

from pathlib import Path

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter


def write_photograph(path, side, rng):
    """Blurred blocks under faint noise, in grey. Gives its pixels."""
    blocks = np.kron(rng.random((side // 4, side // 4)), np.ones((4, 4)))
    pixels = np.uint8(40 + 170 * gaussian_filter(blocks, 0.7) + 9 * rng.random((side, side)))
    Image.fromarray(pixels).save(path)
    return pixels


def write_photographs(folder, count, side, rng):
    Path(folder).mkdir(exist_ok=True)
    for i in range(count):
        write_photograph(Path(folder, f"{i}.png"), side, rng)


def write_rated_pairs(folder, rng):
    """scores.csv, with three references under three levels of noise."""
    with open(Path(folder, "scores.csv"), "w") as table:
        table.write("reference,distorted,dmos\n")
        for r in range(3):
            clean = write_photograph(Path(folder, f"{r}.png"), 32, rng)
            for level in range(3):
                noisy = np.uint8(clean + 9 * (1 + level) * rng.random((32, 32)))
                Image.fromarray(noisy).save(Path(folder, f"{r}-{level}.png"))
                table.write(f"{r}.png,{r}-{level}.png,{level + r / 9}\n")
