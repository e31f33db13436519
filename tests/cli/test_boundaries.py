"""Mirror boundaries."""

import numpy as np
import numpy_cascade
import pytest

MIRROR = ("--set", "boundary=mirror")


@pytest.mark.parametrize(("shape", "ranks"), [((3, 33, 47), 2), ((1, 97, 66), 3), ((3, 8, 9), 5), ((1, 64, 64), 1)])
def test_responses_equal_those_of_the_reflected_image(striate, rng, shape, ranks):
    light = rng.random(shape) ** 2
    np.save("x.npy", light)
    found, expected = striate("respond", "x.npy", *MIRROR, ranks=ranks).arrays(), numpy_cascade.respond(light, True)
    assert found.keys() == expected.keys()
    assert max(np.abs(found[name] - expected[name]).max() for name in found) < 1e-10


@pytest.mark.parametrize("orientations", [1, 2, 3, 6])
def test_the_pyramid_keeps_its_signs_at_any_order(striate, rng, orientations):
    light = rng.random((37, 42))
    np.save("x.npy", light)
    stage = f"{{type: steerable, name: p, scales: 2, orientations: {orientations}}}"
    (striate.folder / "m.yaml").write_text(f"boundary: mirror\nstages: [{stage}]")
    found = striate("respond", "x.npy", "--model", "m.yaml", ranks=2).arrays()
    expected = numpy_cascade.pyramid(light, 2, orientations, mirror=True)
    for name, bands in zip(("highpass", "scale1", "scale2", "lowpass"), expected):
        assert np.abs(found[f"p/{name}"][0] - bands).max() < 1e-12


@pytest.mark.parametrize(("size", "ranks"), [("8x8", 3), ("101x67", 2), ("13x127", 1)])
def test_images_come_back_from_saved_responses(striate, size, ranks):
    image = f"gen:dead-leaves,size={size}"
    expected = striate("invert", image, "--layer", 1).arrays("reconstruction.h5")["image"]
    (saved,) = striate("respond", image, *MIRROR).out.glob("*/responses.h5")
    assert np.abs(striate("invert", saved, ranks=ranks).arrays("reconstruction.h5")["image"] - expected).max() < 1e-8


def test_a_change_at_the_left_edge_stays_there(striate, rng):
    light = 0.2 + 0.2 * rng.random((128, 256))
    np.save("a.npy", light)
    light[:, :3] += 0.3
    np.save("b.npy", light)

    def right_over_left(*more):
        by_column = striate("distance", "a.npy", "b.npy", *more).arrays("distance.h5", None)["map"][0].mean(0)
        return by_column[-3:].mean() / by_column[:3].mean()

    assert right_over_left() > 0.5
    assert right_over_left(*MIRROR) < 0.01


def test_another_word_is_refused(striate):
    striate.refuses("respond", "gen:noise,size=16", "--set", "boundary=zero", saying=["zero", "periodic or mirror"])
