"""Striate's two estimators and its wavelet table in pyrtools, SciPy and vectorized NumPy: the benchmarks' peer."""

import numpy as np
import pyrtools
from scipy import ndimage, special, stats

Array = np.ndarray
PAIRS = {
    "intraband-scale2": (2, 2, 0),
    "intraband-scale3": (3, 3, 0),
    "scales-1-2": (1, 2, 0),
    "scales-2-3": (2, 3, 0),
    "scales-3-4": (3, 4, 0),
    "H-V-scale2": (2, 2, 1),
    "H-V-scale3": (3, 3, 1),
    "H-D-scale2": (2, 2, 2),
    "H-D-scale3": (3, 3, 2),
}


def normal_scores(x: Array, rng: np.random.Generator) -> Array:
    """Variables are rows. Ties fall in random order."""
    mixed = rng.permutation(x.shape[1])
    scores = special.ndtri((np.arange(x.shape[1]) + 0.5) / x.shape[1])
    z = np.empty_like(x)
    for row, values in zip(z, x, strict=True):
        tied = np.unique(values[:1000]).size < min(1000, values.size)
        mixed = rng.permutation(mixed) if tied else mixed
        row[mixed[np.argsort(values[mixed])]] = scores / scores.std()
    return z


def match(y: Array, shares: Array, goals: Array) -> tuple[Array, Array]:
    """The piecewise-linear map from each row's quantiles to the goals, and each sample's log-determinant."""
    mapped, log_slopes = np.empty_like(y), np.zeros(y.shape[1])
    for out, row, knots in zip(mapped, y, np.quantile(y, shares, axis=1).T, strict=True):
        slopes = np.diff(goals) / np.diff(knots)
        piece = np.searchsorted(knots[1:-1], row)
        out[:] = slopes[piece] * row + (goals[:-1] - slopes * knots[:-1])[piece]
        log_slopes += np.log(slopes)[piece]
    return mapped, log_slopes


def whiten(y: Array, step: int, rng: np.random.Generator) -> tuple[Array, float]:
    y = y - y.mean(1, keepdims=True)
    values, vectors = np.linalg.eigh(y @ y.T / y.shape[1])
    matrix = (vectors / np.sqrt(values)).T
    if step < 2:
        matrix = vectors @ matrix
    elif step > 2:
        a, b = matrix[0:-1:2].copy(), matrix[1::2].copy()
        angle = np.pi * rng.random((len(b), 1))
        matrix[0:-1:2], matrix[1::2] = np.cos(angle) * a + np.sin(angle) * b, np.cos(angle) * b - np.sin(angle) * a
    return matrix @ y, -np.log(values).sum() / 2


def gaussianize(y: Array, rng: np.random.Generator) -> float:
    """The total correlation, in bits, of variables with normal marginals."""
    d, n = y.shape
    goals = np.linspace(-1, 1, int(0.7 * n ** (1 / 3))) * -special.ndtri(12 / n)
    shares = special.ndtr(goals)
    y, total = whiten(y, 0, rng)
    total -= d * (d - 1) / (4 * n)
    step, last, waiting, variance = 0, 2, 0.0, 0.0
    while (step := step + 1) <= last + (6 if d < 8 else 4):
        gain, freedom = 0.0, d * (len(goals) - 2)
        if step <= 2 or step % 4 == 0:
            before = np.log(np.einsum("ij,ij->j", y, y))
            (after,), log_slopes = match(before[None], shares, np.log(stats.chi2.ppf(shares, d)))
            y = y * np.exp((after - before) / 2)
            gain, freedom = np.mean(d * (after - before) / 2 + log_slopes), freedom + len(goals) - 1
        y, log_slopes = match(y, shares, goals)
        y, log_determinant = whiten(y, step, rng)
        waiting = max(0, waiting + gain + log_slopes.mean() + log_determinant - (step != 2) * freedom / (2 * n))
        variance = variance + freedom / (2 * n * n) if waiting else 0
        if waiting > 3 * np.sqrt(variance):
            total, last, waiting, variance = total + waiting, max(2, step), 0, 0
    return total / np.log(2)


def by_histogram(pair: Array, bins: int = 30) -> float:
    x, y = (np.searchsorted(np.quantile(row, np.arange(1, bins) / bins), row, "right") for row in pair)
    counts = np.bincount(x * bins + y, minlength=bins * bins).reshape(bins, bins)
    h = [stats.entropy(c.ravel()) + ((c > 0).sum() - 1) / (2 * x.size) for c in (counts.sum(0), counts.sum(1), counts)]
    return (h[0] + h[1] - h[2]) / np.log(2)


def normalize(bands: Array, scale: int, gamma: float) -> Array:
    gain = 40 * np.exp(-(((4 - scale) / 1.5) ** 6)) * np.array([1, 1, 0.8])[:, None, None]
    beta = 12 * np.exp((scale - 5) / 1.1) * np.array([1, 1, 0.6])[:, None, None]
    a, width = np.abs(gain * bands) ** gamma, 16 / 2**scale
    if scale == 1:
        return np.sign(bands) * a / beta**gamma
    taps = np.exp(-((np.arange(-3 * width, 3 * width + 1) / width) ** 2))
    mixing = np.exp(-((np.subtract.outer(np.arange(3), np.arange(3)) / 3) ** 2))
    pooled = np.tensordot(mixing / mixing.sum(1, keepdims=True), a, 1)
    for axis in (1, 2):
        sums = ndimage.correlate1d(np.ones(a.shape[axis]), taps, mode="constant")
        pooled = ndimage.correlate1d(pooled, taps, axis, mode="constant") / (sums[:, None] if axis == 1 else sums)
    return np.sign(bands) * a / (beta**gamma + pooled)


def draw(x: Array, y: Array, count: int, rng: np.random.Generator, coarser: int = 0) -> Array:
    rows, columns = np.divmod(rng.choice(x.size, min(count, x.size), replace=False), x.shape[1])
    return np.array([x[rows, columns], y[rows >> coarser, columns >> coarser]])


def table(lights: list[Array], count: int = 120000) -> dict[tuple[str, str], list[float]]:
    """By pair and gamma: both estimates, and then their shuffled baselines."""
    rng, kept = np.random.default_rng(0), {}
    for light in lights:
        pixels = 255 * np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
        built = pyrtools.pyramids.WaveletPyramid(pixels, 4, "qmf9", "reflect1").pyr_coeffs
        linear = {e: np.array([built[e - 1, o] for o in range(3)]) for e in range(1, 5)}
        share = count // len(lights)
        kept.setdefault(("neighbouring-pixels", ""), []).append(draw(pixels[:, :-1], pixels[:, 1:], share, rng))
        for gamma in ("", "0.5", "1.7"):
            bands = {e: normalize(w, e, float(gamma)) for e, w in linear.items()} if gamma else linear
            for name, (first, second, orientation) in PAIRS.items():
                x, y = bands[first][0], bands[second][orientation]
                x, y = (x[:, :-1], y[:, 1:]) if name.startswith("intraband") else (x, y)
                kept.setdefault((name, gamma), []).append(draw(x, y, share, rng, second - first))
    results = {}
    for key, parts in kept.items():
        pair = np.hstack(parts)
        scores = normal_scores(pair, rng)
        results[key] = [by_histogram(pair), gaussianize(scores, rng)]
        results[key] += [by_histogram(rng.permuted(pair, axis=1)), gaussianize(rng.permuted(scores, axis=1), rng)]
    return results
