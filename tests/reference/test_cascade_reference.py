"""The cascade against another implementation, and on real photographs."""

import numpy as np
import pytest
from PIL import Image


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_responses(striate, shared, ranks):
    folder = shared / "reference" / "cascade"
    found = striate("respond", folder / "luminance.npy", "--set", "wavelet.sigma_scale=0", ranks=ranks).arrays()
    assert len(found) == 9
    for name, values in found.items():
        assert np.abs(values[0] - np.load(folder / f"{name.replace('/', '_')}.npy")).max() < 1e-8, name


@pytest.mark.parametrize("name", ["kodim01.png", "kodim04.png", "kodim20.png"])
def test_photographs_return_bit_for_bit(striate, shared, name):
    path = shared / "data" / "kodak" / name
    run = striate("invert", path, ranks=2)
    assert run.results["max_error"] <= 1e-8
    assert np.array_equal(np.asarray(Image.open(run.out / path.stem / "reconstruction.png")), Image.open(path))
