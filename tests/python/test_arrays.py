"""What the package takes, what it refuses, and what it keeps between calls."""

import copy
import gc
import pickle
import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image
from scipy.sparse.linalg import LinearOperator, lsqr

import striate as package
from striate import Model

pytestmark = pytest.mark.filterwarnings("ignore:an image of this size")

PIXELS = np.random.default_rng(1).integers(0, 256, (20, 24, 3), np.uint8)
LIGHT = np.where(PIXELS <= 10, PIXELS / 255 / 12.92, ((PIXELS / 255 + 0.055) / 1.055) ** 2.4)
GREY = LIGHT[..., 1]


def light_as_taken(image, **more):
    (light,) = Model(stages=[{"type": "power", "gamma": 1}]).respond(image, **more).values()
    return np.moveaxis(light, 0, -1)


def unaligned(values):
    return np.frombuffer(b"\0" + values.tobytes(), values.dtype, offset=1).reshape(values.shape)


@pytest.mark.parametrize(
    ("image", "encoding", "tolerance"),
    [
        (PIXELS, None, 1e-14),
        (np.asfortranarray(PIXELS), None, 1e-14),
        (PIXELS[::-1, ::-1, ::-1].copy()[::-1, ::-1, ::-1], None, 1e-14),
        (np.repeat(PIXELS, 2, axis=1)[:, ::2], None, 1e-14),
        (PIXELS.tolist(), None, 1e-14),
        (PIXELS.astype(np.int16), None, 1e-14),
        ((257 * PIXELS.astype(np.uint16)).astype(">u2"), None, 1e-14),
        (np.uint16(np.round(65535 * LIGHT)), "linear", 1e-5),
        (Image.fromarray(PIXELS), None, 1e-14),
        (PIXELS / 255, "srgb", 1e-14),
        (np.float32(PIXELS / 255), "srgb", 1e-6),
        (np.float16(LIGHT), "linear", 1e-3),
        (np.asfortranarray(LIGHT.astype(">f8")), "linear", 1e-14),
        (unaligned(LIGHT), "linear", 1e-14),
        (np.ma.masked_array(LIGHT), "linear", 1e-14),
        (LIGHT ** (1 / 2.2), "gamma:2.2", 1e-14),
    ],
)
def test_any_order_stride_and_type_gives_the_same_light(image, encoding, tolerance):
    before = np.array(image)
    assert np.abs(light_as_taken(image, encoding=encoding) - LIGHT).max() < tolerance
    assert np.array_equal(image, before)


def test_grey_images_and_masks():
    assert np.allclose(light_as_taken(PIXELS[..., 1:2]), LIGHT[..., 1:2], rtol=1e-13)
    assert np.array_equal(Model().features(PIXELS[..., 1].tolist()), Model().features(PIXELS[..., 1]))
    assert np.allclose(light_as_taken(GREY > 0.3)[..., 0], GREY > 0.3)
    assert np.allclose(light_as_taken(np.broadcast_to(0.25, (8, 8)), encoding="linear"), 0.25)


def test_pixel_values_go_to_light_and_back():
    values = np.array([[-1.5, -0.5, -0.01], [0, 0.04, 2]])
    assert np.allclose(package.to_pixels(package.to_light(values, "srgb")), values, rtol=1e-14)
    assert np.isnan(package.to_light([np.nan], "srgb")[0]) and package.to_light([np.inf], "srgb")[0] == np.inf


def with_value(value):
    image = GREY.copy()
    image[3, 5] = value
    return image


def respond(image, **more):
    return Model(**more).respond(image, encoding="linear")


def scaled(factor, **more):
    return {name: factor * array for name, array in respond(GREY, **more).items()}


BAD = {
    "may be pixel values or light": lambda: Model().respond(GREY),
    "`encoding` is 'adobe'": lambda: Model().respond(GREY, encoding="adobe"),
    "a NaN at row 3, column 5": lambda: respond(with_value(np.nan)),
    "negative luminance -1 at row 3, column 5": lambda: respond(with_value(-1)),
    "too small at 24 x 4": lambda: respond(GREY[:4]),
    "too small at 24 x 0": lambda: respond(GREY[:0]),
    "move the channels last": lambda: respond(np.moveaxis(LIGHT, -1, 0)),
    "drop its opacity": lambda: respond(np.ones((9, 9, 4))),
    "has the shape ()": lambda: respond(None),
    "complex128": lambda: respond(GREY + 1j),
    "masked values": lambda: respond(np.ma.masked_greater(GREY, 0.5)),
    "white is not known": lambda: Model().respond(PIXELS.astype(int) * 4),
    "mode P": lambda: Model().respond(Image.fromarray(PIXELS).convert("P")),
    "absent.png": lambda: Model().respond("absent.png"),
    "null character": lambda: Model("observer\0"),
    "neither a file nor a preset": lambda: Model("obsever"),
    "masking.gamma": lambda: Model(**{"masking.gama": 1}),
    "ppd is -3": lambda: Model(ppd=-3),
    "a parameter is": lambda: Model(ppd=object()),
    "there is no layer 9": lambda: Model(layer=9),
    "cannot change": lambda: Model("observer", stages=[{"type": "power"}]),
    "mpi4py": lambda: Model(comm="world"),
    "in cd/m2": lambda: Model("observer", display="absolute").respond(PIXELS),
    "grey=True": lambda: Model().distance(LIGHT, GREY, encoding="linear"),
    "has no visibility": lambda: Model().visibility(PIXELS, PIXELS),
    "no image has this response": lambda: Model().invert(scaled(1e6)),
    "no displayable image": lambda: Model("observer").invert(scaled(3, source="observer")),
    "has 3 images": lambda: Model().features("gen:noise,size=16,count=3"),
    "give a model": lambda: package.eigendistortions("observer", PIXELS),
    "there is `entropy`": lambda: package.total_correlation(GREY.ravel()),
    "NaN or an infinite": lambda: Model().invert(scaled(np.nan)),
    "lacks 'layer4/": lambda: Model().invert(respond(GREY, layer=3)),
    "give its `shape`": lambda: Model("wavelet").invert({"layer2/scale1": np.ones((1, 3, 40, 40))}),
    "dict of arrays": lambda: Model().invert(GREY),
    "two kinds of damage": lambda: Model().degrade(respond(GREY), noise=0.1, keep=0.5),
    "no option 'nois'": lambda: Model().decode(respond(GREY), nois=0.1),
    "give one number": lambda: Model().decode(respond(GREY), noise=[0.1, 0.2]),
    "other features than image 0": lambda: Model().features([PIXELS, PIXELS[..., 0]]),
    "has no Jacobian": lambda: Model("hevs", layer=2).jacobian("gen:noise,size=64"),
    '"most" or "least"': lambda: package.mad(Model(), PIXELS, "worst"),
    "takes grey images only": lambda: package.mad(Model(), PIXELS, against=Model(grey=True)),
    "lies outside it": lambda: package.metamer(Model(), PIXELS, fixation=(99, 0)),
    "`x` has 20 rows and `y` has 19": lambda: package.mutual_information(GREY, GREY[1:]),
    "a NaN or an infinite value, in column 6": lambda: package.entropy(with_value(np.nan)),
    "None among them": lambda: package.mutual_information(["a", None] * 50, np.arange(100)),
    "no summary.json": lambda: package.open_run("."),
}


@pytest.mark.parametrize("words", BAD)
def test_bad_input_raises_value_error_and_prints_nothing(words, capfd):
    with pytest.raises(ValueError, match=re.escape(words)):
        BAD[words]()
    assert capfd.readouterr() == ("", "")


def test_other_failures_have_their_own_exceptions(tmp_path):
    with pytest.raises(RuntimeError, match="did not converge.*`max_steps`"):
        Model().invert(respond(GREY), max_steps=1)
    with pytest.raises(OSError, match="absent"):
        Model().save(tmp_path / "absent" / "model.h5")
    with pytest.raises(ValueError, match="64-bit indices|at most"):
        Model().invert(respond(GREY), shape=(2**32 + 20, 24))


def test_doubts_are_warned_of_at_the_caller_s_line():
    with pytest.warns(UserWarning, match="divide them") as caught:
        Model(layer=1).respond(PIXELS.astype(float), encoding="srgb")
    assert [warning.filename for warning in caught] == [__file__]


def test_negative_light_can_be_clipped():
    assert np.array_equal(respond(with_value(-1), clip_negative=True)["layer3"], respond(with_value(0))["layer3"])


def test_a_refused_change_leaves_the_model_as_it_was():
    model = Model("observer", ppd=30)
    before = model.distance(PIXELS, PIXELS // 2)
    with pytest.raises(ValueError, match="gamma"):
        model.set(display="phone", ppd=50, **{"masking.gamma": -1})
    assert model.get("ppd") == 30 and model.distance(PIXELS, PIXELS // 2) == before
    model.set(ppd=50)
    assert model.distance(PIXELS, PIXELS // 2) == Model("observer", ppd=50).distance(PIXELS, PIXELS // 2) != before


def test_plans_are_kept_but_not_without_end():
    """Only a new plan warns of what it has adapted."""
    model = Model()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for side in (9, 10, 9, 10, 9):
            model.respond(PIXELS[:side, :side])
        assert len(caught) == 2
        for side in (*range(11, 19), 9):
            model.respond(PIXELS[:side, :side])
        assert len(caught) == 11


@pytest.mark.parametrize("name", ["cascade", "observer"])
def test_the_jacobian_is_the_finite_difference_whatever_the_model_does_next(name, rng):
    model, light, change = Model(name), 0.1 + 0.8 * LIGHT, rng.normal(size=LIGHT.shape)
    jacobian = model.jacobian(light, encoding="linear")
    above, below = (jacobian.flatten(model.respond(light + h * change, encoding="linear")) for h in (1e-8, -1e-8))
    model.jacobian(PIXELS)
    model.set(ppd=20)
    model.respond(PIXELS[:9])
    del model
    gc.collect()
    product, weights = jacobian @ change.ravel(), rng.normal(size=jacobian.shape[0])
    assert isinstance(jacobian, LinearOperator)
    assert np.linalg.norm(product - (above - below) / 2e-8) < 1e-5 * np.linalg.norm(product)
    assert (jacobian.T @ weights) @ change.ravel() == pytest.approx(weights @ product, rel=1e-10)
    assert np.array_equal(jacobian.flatten(jacobian.unflatten(product)), product)
    assert np.array_equal((jacobian @ np.c_[weights[: change.size], change.ravel()])[:, 1], product)


def test_scipy_solves_with_the_jacobian(rng):
    jacobian, change = Model(layer=2).jacobian(0.1 + GREY, encoding="linear"), rng.normal(size=GREY.size)
    assert np.allclose(lsqr(jacobian, jacobian @ change, atol=1e-12, btol=1e-12)[0], change, atol=1e-6)


def test_a_response_knows_how_bright_its_image_was():
    model, light = Model("observer"), 500 * GREY
    with pytest.warns(UserWarning, match="twice white"):
        response = model.respond(light, encoding="linear")
    assert np.allclose(model.invert(response), light, atol=1e-4)
    assert np.allclose(model.invert(dict(response), brightest=500), light, atol=1e-4)
    assert model.decode(model.degrade(response, noise=1e-4), noise=1e-4, decoder="layerwise").max() > 400


def test_a_plain_dict_is_inverted():
    assert np.abs(Model().invert(dict(respond(LIGHT))) - LIGHT).max() < 1e-8
    model, light = Model("wavelet-flat"), package.read_image("gen:dead-leaves,size=67x64", grey=True)
    response = model.respond(light, encoding="linear")
    assert np.array_equal(model.invert(dict(response), shape=light.shape), model.invert(response))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda item: pickle.loads(pickle.dumps(item))])
def test_models_and_responses_are_copied_whole(duplicate):
    models = [
        Model("observer", grey=True, ppd=20),
        Model(stages=[{"type": "filter", "kernel": np.eye(3)}]),
        Model("hevs").train("gen:dead-leaves,size=64,count=2", atoms=4, samples=1000),
    ]
    for model in models:
        response = model.respond("gen:noise,size=64")
        again = duplicate(model).respond("gen:noise,size=64")
        assert all(np.array_equal(again[name], response[name]) for name in response)
        assert duplicate(response).image_shape == response.image_shape


def test_threads_share_a_model():
    model, tests = Model("observer"), [PIXELS[: 10 + k % 3] // (1 + k) for k in range(60)]
    expected = [model.distance(PIXELS[: len(test)], test) for test in tests]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda test: model.distance(PIXELS[: len(test)], test), tests)) == expected


def test_images_are_written_and_read(tmp_path):
    package.write_image(tmp_path / "é.png", PIXELS, bits=8)
    assert np.array_equal(Image.open(tmp_path / "é.png"), PIXELS)
    assert np.allclose(package.read_image(tmp_path / "é.png"), LIGHT, rtol=1e-14)
    Image.fromarray(np.dstack([PIXELS, PIXELS[..., 0]])).save(tmp_path / "clear.png")
    with pytest.warns(UserWarning, match="clear.png: its transparent parts"):
        package.read_image(tmp_path / "clear.png")
