"""redundancy --noise against the closed form of a linear model on Gaussian images."""

from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

SIDE = 16
KERNELS = {"centre": np.array([[0, -1, 0], [-1, 5, -1], [0, -1, 0]]) / 2, "blur": np.outer([1, 2, 1], [1, 2, 1]) / 16}
MIXING = np.array([[1, 0, 0], [0.9, 0.3, 0], [0.7, 0.2, 0.4]])
SPREAD = np.outer([1, 3, 1], [1, 3, 1]) / 100


def matrix_of(kernel):
    units = np.eye(SIDE**2).reshape(-1, SIDE, SIDE)
    return ndimage.correlate(units, kernel[None], mode="wrap").reshape(SIDE**2, -1).T


def closed_form(layer, noise, patch, channels):
    matrix = matrix_of(SPREAD)
    for kernel in list(KERNELS.values())[:layer]:
        matrix = matrix_of(kernel) @ matrix
    rows = matrix.reshape(SIDE, SIDE, -1)[:patch, :patch].reshape(patch**2, -1)
    covariance = np.kron((MIXING @ MIXING.T)[:channels, :channels], rows @ rows.T)
    return np.linalg.slogdet(np.eye(len(covariance)) + covariance / noise**2)[1] / 2 / np.log(2)


def make_study(rng, count, channels):
    white = rng.standard_normal((count, SIDE, SIDE, 3)) @ MIXING.T
    np.save("images.npy", 0.5 + ndimage.correlate(white, SPREAD[None, :, :, None], mode="wrap")[..., :channels])
    for name, kernel in KERNELS.items():
        np.save(f"{name}.npy", kernel)
    Path("linear.yaml").write_text(
        "stages:\n" + "".join(f"  - {{type: filter, name: {n}, kernel: {n}.npy}}\n" for n in KERNELS)
    )
    return ["redundancy", "images.npy", "--model", "linear.yaml"]


@pytest.mark.parametrize(("channels", "patch", "count"), [(1, 4, 2000), (3, 4, 2000), (3, 1, 100), (1, 16, 12000)])
def test_closed_form(striate, rng, channels, patch, count):
    run = striate(*make_study(rng, count, channels), "--noise", "0.002,0.05,0.5", "--patch", patch, ranks=2)
    rows = run.table("transmitted")
    assert [(row["layer"], row["noise"]) for row in rows] == [(k, n) for k in "12" for n in ("0.002", "0.05", "0.5")]
    for row in rows:
        truth = closed_form(int(row["layer"]), float(row["noise"]), patch, channels)
        bits, low, high = (float(row[key]) for key in ("bits", "low", "high"))
        print(row["values"], row["noise"], round(truth, 4), round(bits - truth, 4), round(high - bits, 4))
        assert int(row["values"]) == channels * patch**2 and low <= bits < high
        assert abs(bits - truth) < 2 * (high - bits) and high - bits < 0.1 + 0.02 * truth


def test_ranks_stops_and_shards_agree(striate, rng):
    arguments = [*make_study(rng, 60, 3), "--noise", "0.01,0.1", "--patch", 2]
    expected = striate(*arguments).column("bits", "transmitted")
    split = striate(*arguments, "--ranks-per-image", 3, ranks=3)
    merged = striate("report", *(striate(*arguments, "--shard", f"{i}/2").out for i in range(2)), ranks=2)
    striate(*arguments, "--max-wall", "0.001s", out="cut", code=75)
    resumed = striate(*arguments, out="cut", ranks=2)
    (resumed.out / "transmitted.csv").unlink()
    striate(*arguments, "--max-wall", "0.001s", out="cut", code=75)
    for run in (split, merged, striate(*arguments, out="cut")):
        np.testing.assert_allclose(run.column("bits", "transmitted"), expected, rtol=1e-6)


def test_a_pyramid_in_colour_loses_information_with_noise(striate):
    arguments = ["redundancy", "gen:dead-leaves,size=128,count=3", "--model", "observer", "--patch", 2]
    run = striate(*arguments, "--noise", "0.001,0.1", "--patches", 3000)
    bits = run.column("bits", "transmitted").reshape(-1, 2)
    assert len(bits) == 4 and (bits[:, 0] > bits[:, 1]).all()
    striate.refuses(*arguments, "--noise", 1, "--patches", 60, saying=["need at least", "--patches"])


def test_copies_of_a_patch_are_not_samples(striate):
    small = ["--set", "s2.prototypes=3", "--set", "s2.sizes=1", "--set", "s1.bands=1"]
    model = striate("respond", "gen:noise,size=96", "--model", "hmax", "--resize", 64, *small).out / "model.h5"
    arguments = ["redundancy", "gen:dead-leaves,size=96,count=4", "--model", model, "--noise", 0.1, "--patch", 1]
    striate.refuses(*arguments, saying=["layer 4", "there are 4"])
