"""The cascade stated again in NumPy, with dense matrices and nothing in common with the C code."""

from math import ceil, factorial

import numpy as np

XYZ = np.array([[0.4124564, 0.3575761, 0.1804375], [0.2126729, 0.7151522, 0.072175], [0.0193339, 0.119192, 0.9503041]])
OPPONENT = np.array([[0, 1, 0], [1, -1, 0], [0, 0.4, -0.4]]) @ (XYZ / XYZ.sum(1, keepdims=True))


def from_srgb(v):
    return np.where(v <= 0.04045, v / 12.92, ((v + 0.055) / 1.055) ** 2.4)


def blur_matrix(n, sigma, mirror):
    reach = np.arange(-ceil(4 * sigma), ceil(4 * sigma) + 1)
    taps = np.exp(-(reach**2) / (2 * sigma**2))
    padded = np.pad(np.eye(n), ((reach[-1], reach[-1]), (0, 0)), "symmetric" if mirror else "wrap")
    return sum(tap * padded[k : k + n] for k, tap in enumerate(taps / taps.sum()))


def blur(x, sigma, mirror=False):
    return blur_matrix(x.shape[-2], sigma, mirror) @ x @ blur_matrix(x.shape[-1], sigma, mirror).T


def reflected(x):
    """One period of the image that is mirrored at its edges."""
    return np.pad(x, [(0, size) for size in x.shape], "symmetric")


def excite(y, gamma, knee=1e-3):
    return (np.abs(y) + knee) ** gamma - knee**gamma


def brightness(y):
    def curve(u):
        return u ** (0.4 + 0.2 * 0.18**2 / (0.18**2 + u**2))

    return np.sign(y) * (curve(np.abs(y) + 1e-3) - curve(1e-3))


def contrast(x, channel, mirror=False, sigma=0.066 * 64):
    mean = blur(x, sigma, mirror)
    if channel == 0:
        return mean + (x - mean) / (0.12 + mean)
    return mean + 4 * (x - mean) / (4 + blur(np.abs(x), sigma, mirror))


def sensitivity(shape, channel):
    fy, fx = np.meshgrid(64 * np.fft.fftfreq(shape[0]), 64 * np.fft.fftfreq(shape[1]), indexing="ij")
    f = np.hypot(fx, fy)
    if channel == 0:
        oblique = 1 - 4 * (1 - np.exp(-f / 6.664)) * fx**2 * fy**2 / np.maximum(f, 1e-9) ** 4
        gain = (np.exp(-f / 7.28) - 0.837 * np.exp(-((f / 1.809) ** 2))) * oblique
    else:
        shift, width = [(55.94, 6.64), (31.72, 4.13)][channel - 1]
        gain = 1 / (1 + np.exp((f + shift) / width))
    return gain / gain[0, 0] + 5e-5


def masking(x, channel, mirror=False):
    if mirror:
        return masking(reflected(x), channel)[: x.shape[0], : x.shape[1]]
    y = np.fft.ifft2(np.fft.fft2(x) * sensitivity(x.shape, channel)).real
    return np.sign(y) * excite(y, 1.5) / (0.04 + blur(excite(y, 1.5), 0.02 * 64))


def pyramid(x, scales=4, orientations=4, mirror=False):
    shape, x = x.shape, reflected(x) if mirror else x
    spectrum, n = np.fft.fft2(x, norm="ortho"), orientations - 1
    gain = (-1j) ** n * 2**n * factorial(n) / np.sqrt((n + 1) * factorial(2 * n))

    def band(halvings, mask):
        sizes = [-(-size // 2**halvings) for size in shape]
        periods = [2 * size for size in sizes] if mirror else sizes
        ky, kx = np.meshgrid(*[np.rint(np.fft.fftfreq(k) * k).astype(int) for k in periods], indexing="ij")
        v, u = 2 * ky / x.shape[0], 2 * kx / x.shape[1]
        radius = np.log2(np.maximum(np.hypot(u, v), 1e-30))
        # With mirrors, a coarse sample lies at the centre of its cell and not at its first pixel.
        shift = mirror * (v * (shape[0] / sizes[0] - 1) + u * (shape[1] / sizes[1] - 1)) / 2
        kept = spectrum[ky, kx] * mask(radius, np.arctan2(v, u)) * np.exp(1j * np.pi * shift)
        return np.fft.ifft2(kept, norm="ortho").real[: sizes[0], : sizes[1]]

    def high(t):
        return np.cos(np.pi / 2 * np.clip(t, -1, 0))

    def low(t):
        return -np.sin(np.pi / 2 * np.clip(t, -1, 0))

    def oriented(s, o):
        return band(s, lambda r, t: gain * low(r + s) * high(r + s + 1) * np.cos(t - np.pi * o / (n + 1)) ** n)

    middle = [np.array([oriented(s, o) for o in range(orientations)]) for s in range(scales)]
    return [band(0, lambda r, _: high(r))[None], *middle, band(scales, lambda r, _: low(r + scales))[None]]


def overlap(coarse, fine):
    """The share of each fine cell that lies in each coarse one."""
    edges, cells = np.arange(coarse + 1)[:, None] * fine / coarse, np.arange(fine)
    return np.clip(np.minimum(edges[1:], cells + 1) - np.maximum(edges[:-1], cells), 0, None)


def pool(a, mirror=False, sigma=1.5, degrees=30, octaves=1.1):
    def local(x):
        apart = np.abs(np.subtract.outer(range(len(x)), range(len(x))))
        weights = np.exp(-((180 * np.minimum(apart, len(x) - apart) / len(x)) ** 2) / (2 * degrees**2))
        return np.tensordot(weights / weights.sum(1, keepdims=True), blur(x, sigma, mirror), 1)

    def areas(s):
        return [overlap(a[s + 1].shape[axis], a[s].shape[axis]) for axis in (1, 2)]

    weight, pooled = np.exp(-1 / (2 * octaves**2)), [local(x) for x in a]
    for s in range(1, len(a) - 1):
        terms = []
        if s > 1:
            down, along = areas(s - 1)
            terms.append(local(down @ a[s - 1] @ along.T * a[s].size / a[s - 1].size))
        if s < len(a) - 2:
            down, along = areas(s)
            terms.append(down.T @ local(a[s + 1]) @ along)
        pooled[s] = (pooled[s] + weight * sum(terms)) / (1 + weight * len(terms))
    return pooled


def respond(light, mirror=False):
    """From [channel, row, column] to the datasets of responses.h5."""
    planes = np.tensordot(OPPONENT, light, 1) if len(light) == 3 else light
    scales = min(4, int(np.log2(min(light.shape[1:]))) - 2)
    names = ["highpass", *[f"scale{s + 1}" for s in range(scales)], "lowpass"]
    channels = []
    for channel, plane in enumerate(planes):
        out = {"layer1": brightness(plane)}
        out["layer2"] = contrast(out["layer1"], channel, mirror)
        out["layer3"] = masking(out["layer2"], channel, mirror)
        bands = pyramid(out["layer3"], scales, mirror=mirror)
        for name, y, pooled in zip(names, bands, pool([excite(y, 0.6) for y in bands], mirror)):
            out[f"layer4/{name}"] = np.sign(y) * excite(y, 0.6) / (0.1 + pooled)
        channels.append(out)
    return {name: np.array([out[name] for out in channels]) for name in channels[0]}
