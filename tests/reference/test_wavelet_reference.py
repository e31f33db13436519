"""The wavelet model and Table 1 against the authors' outputs and real scenes."""

import numpy as np
import pytest


def flat(arrays, name, shapes):
    """[channel, coefficient] in the reference's order, without the zeros that fill odd bands."""
    planes = [arrays[f"{name}/scale{e}"][:, o] for e in range(1, 5) for o in range(3)]
    planes.append(arrays[f"{name}/lowpass"][:, 0])
    cut = [plane[:, :rows, :columns] for plane, (rows, columns) in zip(planes, shapes.astype(int), strict=True)]
    assert all(np.count_nonzero(a) == np.count_nonzero(b) for a, b in zip(planes, cut, strict=True))
    return np.hstack([plane.reshape(len(plane), -1) for plane in cut])


def respond(striate, path, *more, ranks):
    return striate("respond", path, "--model", "wavelet", "--encoding", "srgb", "--white", 255, *more, ranks=ranks)


@pytest.mark.parametrize(("size", "ranks"), [("72x72", 1), ("75x90", 2), ("75x90", 3)])
def test_the_pyramid_matches(striate, shared, size, ranks):
    arrays = respond(striate, shared / f"reference/in_{size}.npy", ranks=ranks).arrays()
    expected, shapes = (np.load(shared / f"reference/qmf/qmf_{size}{end}.npy") for end in ("", "_shapes"))
    assert np.abs(flat(arrays, "linear", shapes)[0] - expected).max() < 1e-10


def coarsest_scale(folder, w, shapes):
    """Eq. 2 with a dense, uncut H. The reference pools these unequal bands as if each were 4 x 4."""
    places = np.array([(*at, o) for o, shape in enumerate(shapes) for at in np.ndindex(*shape)])
    gain, beta = (np.load(folder / f"dn_{name}.npy")[3, places[:, 2]].T for name in ("gains", "beta"))
    kernel = np.exp(-(((places[:, None] - places) / [1, 1, 3]) ** 2).sum(2))
    a = np.abs(gain * w) ** 1.7
    return np.sign(w) * a / (beta**1.7 + a @ kernel / kernel.sum(0))


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_responses_match(striate, shared, ranks):
    folder, shapes = shared / "reference/wavelet-normalization", np.load(shared / "reference/qmf/qmf_72x72_shapes.npy")
    w, r, alone = (np.load(folder / f"dn_{name}.npy") for name in ("w", "r", "r_Hident"))
    arrays = respond(striate, folder / "dn_in_ref.npy", ranks=ranks).arrays()
    assert np.abs(flat(arrays, "linear", shapes) - w).max() < 1e-10
    r[:, -81:-25] = coarsest_scale(folder, w[:, -81:-25], shapes[9:12].astype(int))
    assert np.abs(flat(arrays, "normalized", shapes) - r).max() < 1e-3 * np.abs(r[:, :-25]).max()
    narrow = ["--set", "normalization.width=0", "--set", "normalization.width_orientation=0"]
    arrays = respond(striate, folder / "dn_in_ref.npy", *narrow, ranks=ranks).arrays()
    assert np.abs(flat(arrays, "normalized", shapes) - alone).max() < 1e-10


def test_a_photograph_returns_through_the_flat_model(striate, shared):
    run = striate("invert", shared / "data/kodak/kodim23.png", "--model", "wavelet-flat", ranks=2)
    assert run.results["max_error"] < 1e-8


def test_a_van_hateren_scene_is_linear_with_white_at_its_percentile(striate, shared):
    path = shared / "data/vanhateren/imk00152.iml"
    raw = np.fromfile(path, ">u2").reshape(1024, 1536)[:, 2:-2]
    image = striate("invert", path, "--layer", 1).arrays("reconstruction.h5")["image"][0]
    assert np.abs(image - raw / np.percentile(raw, 99.9)).max() < 1e-7


@pytest.mark.parametrize("name", ["vanhateren", "kodak"])
def test_normalization_removes_most_of_the_redundancy(striate, shared, name):
    rows = striate("redundancy", shared / "data" / name, ranks=2).table("pairs")
    bits = np.array([float(row["bits"]) for row in rows[2:]]).reshape(3, 9, 2)
    assert (bits[1:] < bits[0]).all()
    assert (bits[1:].sum(1) < 0.45 * bits[0].sum(0)).all()
    assert np.abs(bits[..., 0] - bits[..., 1]).max() < 0.05


def test_the_reference_pairs(striate, shared):
    normal = striate("info", shared / "reference/information/rbig_gauss2.npy").results
    student = striate("info", shared / "reference/information/rbig_t2.npy").results
    assert normal["low"] < 0.73697 < normal["high"]
    assert student["bits"] == pytest.approx(0.06119, abs=0.015)
