"""Each function of the package gives what its command gives."""

import warnings

import h5py
import numpy as np
import pytest
from PIL import Image

import striate as package
from striate import DictionaryLearning, Model, open_run

pytestmark = pytest.mark.filterwarnings("ignore:an image of this size")


def picture(name, spec):
    """Saves 8-bit pixels for the command, and gives them for the package."""
    pixels = np.uint8(np.round(255 * package.to_pixels(package.read_image(spec))))
    Image.fromarray(pixels).save(name)
    return pixels


def as_users_have_it(stored):
    return stored[0] if len(stored) == 1 else np.moveaxis(stored, 0, -1)


def assert_same(ours, theirs, tolerance=1e-11):
    assert np.shape(ours) == np.shape(theirs)
    assert np.abs(np.subtract(ours, theirs)).max() <= tolerance * np.abs(theirs).max()


@pytest.fixture
def colour(striate):
    return picture("colour.png", "gen:dead-leaves,size=44x37")


@pytest.fixture
def grey(striate):
    return picture("grey.png", "gen:dead-leaves,size=36x33,channels=1")


@pytest.mark.parametrize(
    ("model", "settings", "options"),
    [
        ("cascade", {}, []),
        (
            "cascade",
            {"grey": True, "layer": 3, "boundary": "mirror"},
            ["--grey", "--layer", 3, "--set", "boundary=mirror"],
        ),
        ("observer", {"ppd": 40, "masking.gamma": 1.4}, ["--set", "ppd=40", "--set", "masking.gamma=1.4"]),
        ("observer", {"display": "phone,peak=300"}, ["--display", "phone,peak=300"]),
        ("wavelet", {}, []),
        ("hmax", {"layer": 2}, ["--layer", 2]),
        ("hevs", {"layer": 2}, ["--layer", 2]),
    ],
)
def test_respond(striate, model, settings, options):
    pixels = picture("photo.png", "gen:dead-leaves,size=70x64")
    theirs = striate("respond", "photo.png", "--model", model, *options).arrays()
    for image in (pixels, "photo.png"):
        ours = Model(model, **settings).respond(image)
        assert set(ours) == {name for name in theirs if not name.startswith("c1_pools")}
        for name, array in ours.items():
            assert_same(array, theirs[name])


def test_a_model_of_one_s_own(striate, colour, rng):
    kernels = rng.normal(size=(2, 3, 3))
    np.save("kernels.npy", kernels)
    with open("mine.yaml", "w") as file:
        file.write(
            "ppd: 30\nstages:\n- {type: filter, name: bank, kernel: kernels.npy}\n- {type: normalization, b: 0.3}"
        )
    theirs = striate("respond", "colour.png", "--model", "mine.yaml").arrays()
    stages = [{"type": "filter", "name": "bank", "kernel": kernels}, {"type": "normalization", "b": np.float64(0.3)}]
    for model in (Model("mine.yaml"), Model(stages=stages, ppd=30), Model({"ppd": 30, "stages": stages})):
        ours = model.respond(colour)
        assert set(ours) == set(theirs)
        for name in ours:
            assert_same(ours[name], theirs[name])


def test_training(striate):
    images = "gen:dead-leaves,size=64,count=4"
    run = striate("dictionary", images, "--atoms", 12, "--samples", 2000, "--seed", 3)
    Model("hevs").train(images, atoms=12, samples=2000, seed=3).save("ours.h5")
    assert_same(*(DictionaryLearning.load(path).components_ for path in ("ours.h5", run.out / "model.h5")))


@pytest.mark.parametrize("name", ["cascade", "observer", "wavelet-flat"])
def test_invert(striate, colour, name):
    model = Model(name)
    back = model.invert(model.respond(colour))
    theirs = striate("invert", "colour.png", "--model", name).arrays("reconstruction.h5")["image"]
    assert_same(back, as_users_have_it(theirs), 1e-9)
    values = colour / 255
    assert_same(back, np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4), 1e-8)


@pytest.mark.parametrize(
    ("decoder", "damage", "level"),
    [
        ("layerwise", "noise", 0.01),
        ("layerwise", "keep_random", 0.5),
        ("regularized", "quantize", 0.05),
        ("regularized", "noise", 1),
        ("linear", "poisson", 0.01),
        ("kernel", "keep", 0.3),
    ],
)
def test_decode(striate, decoder, damage, level):
    pixels = picture("grey.png", "gen:dead-leaves,size=64,channels=1")
    options = ["--decoder", decoder, f"--{damage.replace('_', '-')}", level, "--patches", 512, "--fit-steps", 20]
    settings = {damage: level, "decoder": decoder, "patches": 512, "fit_steps": 20, "seed": 2}
    if decoder == "kernel":
        settings["train"] = "gen:dead-leaves,size=64,count=3,seed=9"
        options += ["--train", settings["train"]]
    run = striate("invert", "grey.png", "--seed", 2, *options)
    assert bool(run.table()[0]["regression_share"]) == (level == 1)
    model = Model("cascade")
    damaged = model.degrade(model.respond(pixels), seed=2, **{damage: level})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        for _ in range(2):
            assert_same(model.decode(damaged, **settings), run.arrays("reconstruction.h5")["image"][0], 1e-8)


def test_decode_judges_the_noise_of_an_edited_response(striate, grey, rng):
    (path,) = striate("respond", "grey.png").out.glob("*/responses.h5")
    with h5py.File(path, "r+") as file:
        for band in file["layer4"].values():
            band[...] += 0.01 * rng.normal(size=band.shape)
    theirs = striate("invert", path, "--decoder", "layerwise").arrays("reconstruction.h5")["image"][0]
    assert_same(Model().decode(dict(open_run(path.parents[1]).arrays()), decoder="layerwise"), theirs)


def test_features(striate, rng):
    stack = rng.integers(0, 256, (3, 32, 40, 3), np.uint8)
    np.save("stack.npy", stack)
    run = striate("respond", "stack.npy", "--features", "max", "--grid", 2, "--layers", "2,4")
    theirs, model = open_run(run.out).arrays("features"), Model()
    assert_same(model.features(stack, "max", grid=2, layers=[2, 4]), theirs["features"])
    assert_same(model.features(stack[1], "max", grid=2, layers="2,4"), theirs["features"][1])
    assert model.feature_names(stack[0], grid=2, layers=[2, 4]) == theirs["feature_names"].tolist()
    plain = striate("respond", "stack.npy", "--features", "energy").arrays("features.h5", "")["features"]
    assert_same(model.features(image for image in stack), plain)


@pytest.mark.parametrize("name", ["observer", "cascade"])
def test_distance(striate, colour, name):
    test = colour // 8 * 8
    Image.fromarray(test).save("test.png")
    run = striate("distance", "colour.png", "test.png", "--model", name, "--gradient")
    model, arrays = Model(name), run.arrays("distance.h5", "")
    found = model.compare(colour, test, gradient=True)
    for distance in (
        found.distance,
        model.distance(colour, test),
        model.distance("colour.png", "test.png"),
        model.distance(colour / 255, test / 255, encoding="srgb"),
        model.distance(colour, package.read_image("test.png"), encoding="linear"),
    ):
        assert_same(distance, run.results["distance"])
    assert_same(found.map, arrays["map"][0])
    assert_same(found.gradient, as_users_have_it(arrays["gradient"]))
    assert_same([band["share"] for band in found.bands], run.column("share", "bands"))
    if name == "observer":
        assert_same([found.visibility, model.visibility(colour, test)], [run.results["visibility"]] * 2)
    else:
        assert np.isnan(found.visibility)


def test_eigendistortions_and_the_jacobian(striate, grey):
    run, model = striate("mad", "grey.png", "--method", "eigen", "--eigenpairs", 2), Model()
    jacobian, arrays = model.jacobian(grey), run.arrays("mad.h5")
    for which in ("most", "least"):
        found = package.eigendistortions(model, grey, which, count=2)
        assert_same(found.eigenvalues, [float(row["eigenvalue"]) for row in run.table() if row["end"] == which])
        assert_same(found.directions, [arrays[f"{which}_vector{k}"][0] for k in (1, 2)], 1e-7)
        assert_same(np.sum((jacobian @ found.directions[1].ravel()) ** 2), found.eigenvalues[1], 1e-6)


@pytest.mark.parametrize("against", [None, "observer"])
def test_mad(striate, grey, against):
    run = striate(
        "mad", "grey.png", "--psnr", 35, "--max-steps", 12, "--seed", 4, *["--against", against] * bool(against)
    )
    for which in ("most", "least"):
        with pytest.warns(RuntimeWarning, match="did not converge in 12 steps"):
            found = package.mad(Model(), grey, which, psnr=35, max_steps=12, seed=4, against=against and Model(against))
        assert_same(found.image, run.arrays("mad.h5")[which][0], 1e-8)
        assert_same(found.distance, run.results[which]["distance"], 1e-8)
        assert found.held_distance == pytest.approx(run.results[which].get("held_distance", np.nan), nan_ok=True)


@pytest.mark.parametrize(
    ("model", "settings", "options"),
    [
        ("observer", {"fovea": 4, "fixation": (9, 20)}, ["--fovea", 4, "--fixation", "9,20"]),
        ("cascade", {"pool": 8}, ["--pool", 8]),
    ],
)
def test_metamer(striate, grey, model, settings, options):
    run = striate("metamer", "grey.png", "--model", model, "--tolerance", 0.2, "--seed", 5, *options)
    found = package.metamer(Model(model), grey, tolerance=0.2, seed=5, **settings)
    assert_same(found.image, run.arrays("metamer.h5")["image"][0], 1e-8)
    assert_same([found.response_error, found.psnr], [run.results["response_error"], run.results["psnr"]], 1e-8)


@pytest.mark.filterwarnings("ignore:the estimators disagree")
def test_information(striate, rng):
    x = rng.normal(size=(3000, 2))
    y = x[:, 0] + rng.normal(size=3000)
    labels, groups = np.char.add("class", np.digitize(y, np.linspace(-3, 3, 30)).astype(str)), np.arange(3000) // 100
    with open("table.csv", "w") as file:
        file.write("a,b,y,label,group\n")
        file.writelines(",".join(map(str, row)) + "\n" for row in zip(*x.T.tolist(), y.tolist(), labels, groups))
    for found, options in [
        (package.mutual_information(x, y), ["--x", "a,b", "--y", "y"]),
        (
            package.mutual_information(y, x, estimator="knn", neighbours=4),
            ["--x", "y", "--y", "a,b", "--estimator", "knn", "--neighbours", 4],
        ),
        (package.mutual_information(x, labels), ["--x", "a,b", "--y", "label"]),
        (package.mutual_information(x, y, groups=groups), ["--x", "a,b", "--y", "y", "--group", "group"]),
        (package.total_correlation(np.c_[x, y], seed=3), ["--columns", "a,b,y", "--seed", 3]),
        (package.entropy(x), ["--columns", "a,b", "--entropy"]),
    ]:
        results = striate("info", "table.csv", *options).results
        assert found.estimator == results["estimator"]
        assert found.check_bits == pytest.approx(results.get("check_bits", np.nan), nan_ok=True)
        assert_same([found.bits, found.low, found.high], [results[key] for key in ("bits", "low", "high")], 1e-9)


def test_dictionary_and_codes(striate, rng):
    signals = rng.laplace(size=(600, 10)) @ rng.normal(size=(10, 16)) / 4
    np.save("signals.npy", signals)
    options = ["--atoms", 12, "--batch", 100, "--samples", 1500, "--set", "code.beta=0.3", "--seed", 6]
    theirs = striate("dictionary", "signals.npy", "--table", *options).out / "model.h5"
    learner = DictionaryLearning(12, alpha=0.15, batch_size=100, n_batches=15, hold_out=True, random_state=6)
    assert_same(learner.fit(signals).components_, DictionaryLearning.load(theirs).components_)
    learner.save("ours.h5")
    stored = open_run(striate("encode", "signals.npy", "--table", "--model", "ours.h5").out).arrays("codes")
    codes = learner.set_params(sparse_output=True).transform(signals)
    assert codes.indptr.tolist() == stored["indptr"].tolist() and codes.indices.tolist() == stored["indices"].tolist()
    assert_same(codes.data, stored["data"])
