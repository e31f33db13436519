"""Stage types that are written in Python."""

import numpy as np
import pytest

import striate as package
from striate import Model, register_stage

LIGHT = 0.1 + 0.8 * np.random.default_rng(2).random((18, 20, 3))


def slope(x, change, gamma):
    return gamma * x ** (gamma - 1) * change


def test_a_stage_is_like_the_library_s_own():
    register_stage("raise", lambda x, gamma: x**gamma, parameters={"gamma": (1, 0, 9)}, jacobian=slope, transpose=slope)
    ours, theirs = (
        Model(stages=[{**kind, "name": "curve", "gamma": [0.4, 0.5, 0.6]}, {"type": "normalization"}])
        for kind in ({"type": "raise"}, {"type": "power", "knee": 0})
    )
    found, expected = (model.compare(LIGHT, LIGHT[::-1], encoding="linear", gradient=True) for model in (ours, theirs))
    assert found.distance == pytest.approx(expected.distance, rel=1e-9)
    assert np.allclose(found.gradient, expected.gradient, rtol=1e-6, atol=1e-12)
    with pytest.raises(ValueError, match="0 to 9"):
        ours.set(**{"curve.gamma": 10})


def test_a_stage_after_a_pyramid_sees_each_band_and_gives_its_inverse():
    register_stage("roll", lambda x: np.roll(x, 1, axis=-2), inverse=lambda y: np.roll(y, -1, axis=-2))
    model = Model(stages=[{"type": "steerable", "name": "bands", "scales": 1}, {"type": "roll"}])
    response = model.respond(LIGHT, encoding="linear")
    assert np.array_equal(response["roll/scale1"], np.roll(response["bands/scale1"], 1, axis=2))
    assert np.abs(model.invert(response) - LIGHT).max() < 1e-8
    with pytest.raises(ValueError, match="no Jacobian"):
        model.jacobian(LIGHT, encoding="linear")


def test_a_stage_s_exception_reaches_the_caller_and_the_model_goes_on(capfd):
    calls = []

    def fails_late(x):
        calls.append(1)
        if len(calls) == 9:
            raise ZeroDivisionError("mine")
        return 2 * x

    def double(x, change):
        return 2 * change

    register_stage("late", fails_late, jacobian=double, transpose=double)
    model = Model(stages=[{"type": "late"}, {"type": "normalization"}])
    with pytest.raises(ZeroDivisionError, match="mine"):
        package.mad(model, LIGHT, encoding="linear")
    assert len(calls) == 9 and capfd.readouterr() == ("", "")
    assert np.abs(model.invert(model.respond(LIGHT, encoding="linear")) - LIGHT).max() < 1e-8

    register_stage("late", lambda x: x[:, 1:], jacobian=double, transpose=double)
    with pytest.raises(ValueError, match=r"result of late.*\(3, 17, 20\)"):
        model.respond(LIGHT, encoding="linear")
    with pytest.raises(ValueError, match="choose another name"):
        register_stage("late", fails_late)
    with pytest.raises(ValueError, match="power"):
        register_stage("power", fails_late)
