"""Fields, features, spectra and determinants against finite differences of the NumPy cascade."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

sys.path.insert(0, str(Path(__file__).parents[1]))
import numpy_cascade

PATCH = 0.1 + 0.8 * gaussian_filter(np.random.default_rng(1).random((16, 16)), 0.7, mode="wrap")[None] ** 2


def response(light, layer=4):
    layers = numpy_cascade.respond(light)
    return np.concatenate([x.ravel() for name, x in layers.items() if name.startswith(f"layer{layer}")])


@pytest.fixture(scope="module")
def differences():
    steps = 2e-7 * np.eye(256).reshape(256, 1, 16, 16)
    return np.array([response(PATCH + step) - response(PATCH - step) for step in steps]).T / 4e-7


def close(ours, theirs, share):
    return np.abs(np.ravel(ours) - np.ravel(theirs)).max() <= share * np.abs(theirs).max()


@pytest.mark.parametrize(("ranks", "k"), [(1, 4), (2, 4), (3, 1)])
def test_a_patch_agrees_with_finite_differences(striate, differences, ranks, k):
    np.save("patch.npy", PATCH[0])
    np.save("way.npy", way := np.random.default_rng(2).normal(size=(16, 16)))
    sensors = ["--sensor", "band=scale1,orientation=2,row=3,column=5", "--sensor", "layer=3", "--backgrounds", 0.2]
    more = ["--eigenpairs", k, "--direction", "way.npy", "--diagonal-probes", 400 // ranks**2, "--probes", 8]
    run = striate("jacobian", "patch.npy", "--dense", *sensors, *more, ranks=ranks)
    arrays, (sensor, *_) = run.arrays("jacobian.h5"), run.table("sensors")
    index, jacobian = int(sensor["index"]), arrays["jacobian"]
    assert index == 2 * 256 + 3 * 16 + 5
    assert close(jacobian, differences, 1e-6)
    assert close(arrays["field1"], differences[index], 1e-6)
    assert close(arrays["linear_feature1"], np.linalg.pinv(differences)[:, index], 1e-3)
    assert close(arrays["linear_feature1"], np.linalg.pinv(jacobian)[:, index], 1e-7)
    assert close(arrays["metric"], differences.T @ differences, 1e-6)
    covariance = np.concatenate(
        [arrays[f"covariance1/{band}"].ravel() for band in ("highpass", "scale1", "scale2", "lowpass")]
    )
    assert close(covariance, 1e-4 * differences @ differences[index], 1e-6)
    assert np.median(arrays["metric_image"].ravel() / (differences**2).sum(0)) == pytest.approx(1, abs=0.1)
    assert arrays["variance_layer4/highpass"].mean() == pytest.approx(
        1e-4 * (differences[:256] ** 2).sum(1).mean(), rel=0.2
    )

    _, values, vectors = np.linalg.svd(differences, full_matrices=False)
    assert arrays["singular_values"] == pytest.approx(values, rel=1e-3)
    assert run.column("eigenvalue", "eigenpairs") == pytest.approx([*values[:k] ** 2, *values[::-1][:k] ** 2], rel=1e-3)
    assert run.column("residual", "eigenpairs").max() < 1e-5
    for n in range(k):
        assert abs(arrays[f"most_vector{n + 1}"].ravel() @ vectors[n]) > 1 - 1e-6
        assert abs(arrays[f"least_vector{n + 1}"].ravel() @ vectors[-1 - n]) > 1 - 1e-4
    results = run.results
    assert results["log_determinant"] == pytest.approx(np.log(values).sum(), abs=1e-2)
    assert abs(results["log_determinant_estimate"] - results["log_determinant"]) < results["log_determinant_error"] < 20
    assert arrays["null_space"].shape == (0, 256)
    assert run.column("sensitivity", "thresholds")[0] == pytest.approx(
        np.linalg.norm(differences @ way.ravel()) / np.linalg.norm(way), rel=1e-6
    )
    miss = run.column("miss", "linearity")
    assert miss[0] < 1e-3 < 0.1 < miss[12]

    # At a layer that keeps the dimension, the exact feature moves its sensor and no other.
    second = run.table("sensors")[2]
    moved = response(PATCH + float(second["amplitude"]) * arrays["exact_feature2"], 3) - response(PATCH, 3)
    assert close(moved / float(second["amplitude"]), np.eye(256)[int(second["index"])], 1e-5)


def test_a_singular_jacobian_has_a_null_space(striate):
    run = striate("jacobian", "gen:noise,size=16", "--model", "wavelet", "--dense")
    arrays = run.arrays("jacobian.h5")
    assert len(arrays["null_space"]) == run.results["null_space"] > 100
    assert np.abs(arrays["jacobian"] @ arrays["null_space"].T).max() < 1e-10 * arrays["singular_values"][0]
    assert run.results["log_determinant"] is None


@pytest.mark.parametrize(
    ("arguments", "saying"),
    [
        (["jacobian", "gen:noise,size=1024", "--dense"], ["x 1048576", "TB"]),
        (["jacobian", "gen:noise,size=32", "--sensor", "row=32"], ["does not exist", "0 to 31"]),
        (["jacobian", "gen:noise,size=32", "--sensor", "band=scale4"], ["scale3, lowpass"]),
        (["jacobian", "gen:noise,size=40", "--model", "hmax", "--layer", 2], ["every layer", "--layer 1"]),
        (["jacobian", "gen:noise,size=32", "--sensor", "layer=5"], ["1 to 4"]),
        (["jacobian", "gen:noise,size=32", "--toward", "gen:noise,size=16"], ["sizes differ", "16 x 16"]),
    ],
)
def test_refusals(striate, arguments, saying):
    striate.refuses(*arguments, "--grey", saying=saying, ranks=2)


def test_repeated_eigenvalues_are_all_found(striate):
    np.save("flat.npy", np.full((16, 16), 0.4))
    run = striate("jacobian", "flat.npy", "--dense", "--eigenpairs", 4, "--no-features", "--probes", 0, ranks=2)
    squares = run.arrays("jacobian.h5")["singular_values"] ** 2
    assert len(set(np.round(squares[:4] / squares[0], 8))) < 4
    assert run.column("eigenvalue", "eigenpairs") == pytest.approx([*squares[:4], *squares[:-5:-1]], rel=1e-5)


def test_jacobian_stops_within_an_image_and_knows_its_files(striate, rng):
    np.save("change.npy", rng.random((24, 24)))
    arguments = ["jacobian", "gen:dead-leaves,size=24,channels=1", "--eigenpairs", 1, "--direction", "change.npy"]
    whole = striate(*arguments)
    striate(*arguments, "--max-wall", "0.001s", out="parts", code=75)
    assert list((whole.out.parent / "parts").glob("*/checkpoint*"))
    assert striate(*arguments, out="parts", ranks=2).column("eigenvalue", "eigenpairs") == pytest.approx(
        whole.column("eigenvalue", "eigenpairs"), rel=1e-5
    )
    np.save("change.npy", rng.random((24, 24)))
    striate.refuses(*arguments, out="parts", saying=["another run", "--direction"])
