"""The grey cascade in PyTorch, for images whose sides are a power of two. Blurs and filters go through the FFT."""

import sys
from math import factorial
from pathlib import Path

import numpy as np
import torch
from torch.nn.functional import avg_pool2d, interpolate

sys.path.insert(0, str(Path(__file__).parents[1]))
import numpy_cascade as plain


def excite(y: torch.Tensor, gamma: float) -> torch.Tensor:
    return (y.abs() + 1e-3) ** gamma - 1e-3**gamma


def filtered(x: torch.Tensor, gain: torch.Tensor) -> torch.Tensor:
    return torch.fft.irfft2(torch.fft.rfft2(x) * gain)


def gaussian(n: int, sigma: float) -> torch.Tensor:
    line = np.fft.fft(plain.blur_matrix(n, sigma, mirror=False)[0]).real
    return torch.tensor(np.outer(line, line[: n // 2 + 1]))


def band_masks(n: int, halvings: int, kind: str) -> torch.Tensor:
    k = np.fft.fftfreq(n >> halvings) * (n >> halvings)
    v, u = np.meshgrid(2 * k / n, 2 * k / n, indexing="ij")
    r = np.log2(np.maximum(np.hypot(u, v), 1e-30)) + halvings
    low = -np.sin(np.pi / 2 * np.clip(r, -1, 0))
    if kind != "oriented":
        return torch.tensor((low if kind == "low" else np.sqrt(1 - low**2))[None] + 0j)
    angles = np.arctan2(v, u) - np.pi * np.arange(4)[:, None, None] / 4
    radial = low * np.cos(np.pi / 2 * np.clip(r + 1, -1, 0))
    return torch.tensor(1j * 8 * factorial(3) / np.sqrt(4 * factorial(6)) * radial * np.cos(angles) ** 3)


class Cascade(torch.nn.Module):
    def __init__(self, n: int, layer: int = 4) -> None:
        """`layer` is 2 or 4."""
        super().__init__()
        self.layer = layer
        self.local, self.masking = gaussian(n, 0.066 * 64), gaussian(n, 0.02 * 64)
        self.csf = torch.tensor(plain.sensitivity((n, n), 0)[:, : n // 2 + 1])
        self.masks = [
            band_masks(n, 0, "high"),
            *(band_masks(n, s, "oriented") for s in range(4)),
            band_masks(n, 4, "low"),
        ]
        self.pools = {n >> s: gaussian(n >> s, 1.5) for s in range(5)}
        mixing = np.exp(-((45.0 * np.array([np.roll([0, 1, 2, 1], k) for k in range(4)])) ** 2) / 1800)
        self.mixing = torch.tensor(mixing / mixing.sum(1))

    def near(self, a: torch.Tensor) -> torch.Tensor:
        return filtered(torch.tensordot(self.mixing, a, 1) if len(a) == 4 else a, self.pools[a.shape[-1]])

    def forward(self, light: torch.Tensor) -> torch.Tensor:
        def curve(u: torch.Tensor | float) -> torch.Tensor:
            return u ** (0.4 + 0.2 * 0.18**2 / (0.18**2 + u**2))

        x = curve(light[0, 0] + 1e-3) - curve(1e-3)
        mean = filtered(x, self.local)
        contrast = mean + (x - mean) / (0.12 + mean)
        if self.layer == 2:
            return contrast[None, None]
        y = filtered(contrast, self.csf)
        a = excite(y, 1.5)
        spectrum = torch.fft.fft2(y.sign() * a / (0.04 + filtered(a, self.masking)), norm="ortho")
        bands = []
        for mask in self.masks:
            kept = torch.fft.fftfreq(mask.shape[-1], 1 / mask.shape[-1]).long()
            bands.append(torch.fft.ifft2(spectrum[kept][:, kept] * mask, norm="ortho").real)
        sizes, weight = [excite(band, 0.6) for band in bands], np.exp(-1 / (2 * 1.1**2))
        pools = [self.near(size) for size in sizes]
        for s in range(1, 5):
            terms = [self.near(avg_pool2d(sizes[s - 1], 2))] if s > 1 else []
            terms += [interpolate(self.near(sizes[s + 1])[None], scale_factor=2)[0]] if s < 4 else []
            pools[s] = (pools[s] + weight * sum(terms)) / (1 + weight * len(terms))
        parts = [(band.sign() * size / (0.1 + pool)).flatten() for band, size, pool in zip(bands, sizes, pools)]
        return torch.cat(parts)[None, None]
