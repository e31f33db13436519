"""What a model is before any image: its parameters, its training, its files; and its plans."""

from __future__ import annotations

import ctypes
import json
import math
import operator
import os
import tempfile
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from ._calls import Handle, uses_library
from ._images import Image, Path, check_level, has_floats, is_path, light_of
from ._library import INTERRUPTED, FloatArray, Outcome, c, c_text
from ._options import Table
from ._plan import Plan
from ._progress import watched
from ._team import Communicator, team_of

# Beside the newest plan, others are kept while they are this few and their images have this few values in all.
_MOST_PLANS, _MOST_PLANNED_VALUES = 8, 1 << 22

AnyModel = TypeVar("AnyModel", bound="ModelCore")


def _as_parameter_file(entries: Mapping[str, object]) -> bytes:
    """JSON is YAML too."""

    def plain(value: object) -> object:
        if isinstance(value, (np.ndarray, np.generic)):
            return value.tolist()
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, Mapping):
            return dict(value)
        raise ValueError(f"a parameter is {value!r}; give a number, a word, or a list or an array of numbers")

    return c_text(json.dumps(entries, default=plain, ensure_ascii=False))


class ModelCore:
    @uses_library
    def __init__(
        self,
        source: Path | Mapping[str, object] | None = None,
        *,
        layer: int | None = None,
        display: str | None = None,
        grey: bool = False,
        clip_negative: bool = False,
        precision: str = "double",
        comm: Communicator | None = None,
        progress: bool = True,
        **parameters: object,
    ) -> None:
        self._team, self._handle = team_of(comm), Handle("striate_model_destroy")
        self._plans: dict[tuple[int, ...], Plan] = {}
        self._grey, self._clips_negative = grey, clip_negative
        self._shows_progress = progress and self._team.rank == 0
        if source is None:
            source = {"stages": parameters.pop("stages")} if "stages" in parameters else {}
        if isinstance(source, Mapping):
            c.striate_model_parse(self._team.comm, _as_parameter_file(source), self._handle.out)
        else:
            c.striate_model_create(self._team.comm, c_text(source), self._handle.out)
        c.striate_model_set_precision(self._handle, c_text(precision))
        self._precision = precision
        self.set(display=display, **parameters)
        layers = int(self._facts["layers"])
        self._layer = layers if layer is None else operator.index(layer)
        if not 1 <= self._layer <= layers:
            raise ValueError(f"there is no layer {layer}; the model {self.name} has layers 1 to {layers}")

    @property
    def name(self) -> str:
        """The name of the model's preset."""
        return str(self._facts["name"])

    @property
    def layer(self) -> int:
        """The last layer that the model computes."""
        return self._layer

    @property
    def precision(self) -> str:
        """The precision of the model's responses, Jacobians and distances."""
        return self._precision

    def __repr__(self) -> str:
        return f"<striate.Model {self.name}, to layer {self.layer}>"

    @uses_library
    def set(self, display: str | Mapping[str, float] | None = None, **parameters: object) -> None:
        """Changes the viewing conditions, and then any parameters. After an error the model is as it was.

        A value is a number, a word, a list with a number for each channel, or a dict of a section's values.

        >>> model = striate.Model("cascade")
        >>> model.set(boundary="mirror", masking={"gamma": 1.4}, **{"contrast.b": [0.1, 4, 3]})
        >>> model.get("boundary"), model.get("masking.gamma"), model.get("contrast.b.T")
        ('mirror', 1.4, 4.0)
        """
        changed, facts = Handle("striate_model_destroy"), Table()
        c.striate_model_copy(self._handle, changed.out)
        if isinstance(display, Mapping):
            parameters["display"] = display
        elif display is not None:
            c.striate_model_set_display(changed, c_text(display))
        c.striate_model_set_from(changed, _as_parameter_file(parameters))
        c.striate_model_describe(changed, facts.out)
        self._handle, self._facts, self._plans = changed, facts.rows()[0], {}

    @uses_library
    def get(self, key: str) -> float | str:
        """A parameter's value, in the first channel unless the key names another.

        >>> striate.Model("observer", display="laptop,peak=120").get("display.peak")
        120.0
        """
        value = ctypes.c_double()
        c.striate_model_get(self._handle, c_text(key), ctypes.byref(value))
        plain = next((row["value"] for row in self.parameters() if row["key"] == key.lower()), None)
        return plain if isinstance(plain, str) else value.value

    @uses_library
    def parameters(self) -> list[dict[str, Any]]:
        """The `key`, `value`, `range` and `meaning` of each parameter. The value is that of the first channel.

        >>> striate.Model("cascade").parameters()[0]
        {'key': 'ppd', 'value': 64.0, 'range': '1 to 1000', 'meaning': 'pixels per degree of visual angle'}
        """
        table = Table()
        c.striate_model_parameters(self._handle, table.out)
        return [
            {
                "key": row["key"],
                "value": row.get("word", row.get("value", math.nan)),
                "range": row["range"],
                "meaning": row.get("meaning", ""),
            }
            for row in table.rows()
        ]

    @uses_library
    def train(self: AnyModel, inputs: Path | Sequence[Path], **settings: float | str) -> AnyModel:
        """Trains HEVS, HMAX or a population on files, folders, lists, stacks or generated sets, and returns the model.

        The settings are those of `striate_model_train` in `striate/model.h`, such as `atoms`, `samples` and `seed`.

        >>> model = striate.Model("hevs").train("gen:dead-leaves,size=64,count=4", atoms=16, samples=2000)
        >>> model.respond("gen:dead-leaves,size=64")["layer3/atoms"].shape[1]
        16
        """
        names = [inputs] if isinstance(inputs, (str, os.PathLike)) else list(inputs)
        if not all(is_path(name) for name in names):
            raise ValueError("a model is trained on files; save arrays as one stack with numpy.save, and give its path")
        paths = (ctypes.c_char_p * len(names))(*map(c_text, names))
        outcome, self._plans = Outcome(), {}
        with watched(settings, self._shows_progress) as options:
            c.striate_model_train(self._handle, paths, len(names), options, ctypes.byref(outcome))
        if outcome.reason == INTERRUPTED:
            raise KeyboardInterrupt
        return self

    @uses_library
    def save(self, path: Path) -> None:
        """Writes a file that `Model` and `--model` take: `.yaml` for the parameters, or `.h5` with any training.

        >>> striate.Model("cascade", ppd=40).save("mine.yaml")
        >>> striate.Model("mine.yaml").get("ppd")
        40.0
        """
        c.striate_model_save(self._handle, c_text(path))

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds a model.h5, which has its format's version."""
        if self._team.size > 1:
            raise TypeError("a model on several ranks cannot be pickled; use its `save`")
        with tempfile.TemporaryDirectory() as folder:
            path = os.path.join(folder, "model.h5")
            self.save(path)
            with open(path, "rb") as file:
                content = file.read()
        settings = {"layer": self._layer, "grey": self._grey, "clip_negative": self._clips_negative}
        return {
            "model.h5": content,
            "settings": {**settings, "precision": self._precision, "progress": self._shows_progress},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        with tempfile.TemporaryDirectory() as folder:
            path = os.path.join(folder, "model.h5")
            with open(path, "wb") as file:
                file.write(state["model.h5"])
            ModelCore.__init__(self, path, **state["settings"])

    def _plan(self, shape: tuple[int, ...]) -> Plan:
        """For images of [channel, row, column]."""
        is_new = shape not in self._plans
        while is_new and self._plans and not self._has_room_for(shape):
            del self._plans[next(iter(self._plans))]
        plan = Plan(self._handle, self._team, shape, self._layer) if is_new else self._plans.pop(shape)
        self._plans[shape] = plan
        if is_new:
            plan.warn_of_adaptations()
        return plan

    def _has_room_for(self, shape: tuple[int, ...]) -> bool:
        return len(self._plans) < _MOST_PLANS and sum(map(math.prod, [shape, *self._plans])) <= _MOST_PLANNED_VALUES

    @property
    def _takes_grey(self) -> bool:
        return bool(self._grey or self._facts["grey_only"])

    def _check_level(self, light: FloatArray, what: str) -> None:
        if not self._facts["absolute"]:
            check_level(light, what)

    def _convert(self, image: Image, encoding: str | None, what: str) -> FloatArray:
        if self._facts["absolute"] and not (has_floats(image) and encoding == "linear"):
            raise ValueError(f'the display is absolute, so give {what} as floats in cd/m2, with encoding="linear"')
        light = light_of(image, encoding, what)
        if not is_path(image):
            self._check_level(light, what)
        if self._clips_negative:
            np.maximum(light, 0, out=light)
        if len(light) == 1 or not self._takes_grey:
            return light
        grey = np.empty((1, *light.shape[1:]))
        c.striate_model_grey(self._handle, light.ctypes, grey.size, grey.ctypes)
        return grey

    def _take(self, image: Image, encoding: str | None, what: str = "the image") -> tuple[Plan, FloatArray]:
        """The plan for an image, and its light."""
        light = self._team.same(lambda: self._convert(image, encoding, what))
        return self._plan(light.shape), light

    def _take_pair(self, reference: Image, test: Image, encoding: str | None) -> tuple[Plan, FloatArray, FloatArray]:
        """Beside floats, integers and files keep their own encoding."""
        floats = has_floats(reference), has_floats(test)
        encodings = [encoding if is_float or not any(floats) else None for is_float in floats]
        plan, first = self._take(reference, encodings[0], "the reference")
        second = self._team.same(lambda: self._convert(test, encodings[1], "the test"))
        if first.shape != second.shape:
            sizes = ["{2} x {1} pixels in {0} channel(s)".format(*light.shape) for light in (first, second)]
            advice = "; make the model with grey=True" if first.shape[1:] == second.shape[1:] else ""
            raise ValueError(f"the reference has {sizes[0]}, and the test {sizes[1]}{advice}")
        return plan, first, second
