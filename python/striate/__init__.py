"""Models of early vision on whole images: responses, inverses, distances, synthesis, information and sparse codes.

>>> model = striate.Model("observer", display="laptop")
>>> image = np.random.default_rng(0).integers(0, 256, (128, 128, 3), np.uint8)
>>> model.distance(image, image // 16 * 16) > model.distance(image, image // 4 * 4) > 0
True
"""

import importlib
from typing import TYPE_CHECKING

from ._images import read_image, to_light, to_pixels, write_image
from ._information import Information, entropy, mutual_information, total_correlation
from ._library import c as _c
from ._model import Comparison, Model
from ._response import Response
from ._runs import Run, open_run
from ._stages import register_stage
from ._synthesis import Distortion, Eigendistortions, Metamer, eigendistortions, mad, metamer

if TYPE_CHECKING:
    from . import torch as torch
    from ._dictionary import DictionaryLearning

__version__: str = _c.striate_version().decode()

__all__ = [
    "Comparison",
    "DictionaryLearning",
    "Distortion",
    "Eigendistortions",
    "Information",
    "Metamer",
    "Model",
    "Response",
    "Run",
    "eigendistortions",
    "entropy",
    "mad",
    "metamer",
    "mutual_information",
    "open_run",
    "read_image",
    "register_stage",
    "to_light",
    "to_pixels",
    "total_correlation",
    "write_image",
]

# Pickles then name a class by where users find it.
for _class in (Comparison, Distortion, Eigendistortions, Information, Metamer, Model, Response, Run):
    _class.__module__ = __name__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """PyTorch and scikit-learn take seconds to import, so they wait until they are used."""
        if name == "torch":
            return importlib.import_module(".torch", __name__)
        if name == "DictionaryLearning":
            return importlib.import_module("._dictionary", __name__).DictionaryLearning
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
