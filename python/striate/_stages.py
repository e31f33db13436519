"""Stage types that are written in Python."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._calls import Handle, state, uses_library
from ._layout import Band, Layout
from ._library import FloatArray, Index, c, c_text, waiting
from ._team import Team

StageFunction = Callable[..., ArrayLike]


class _Plane(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        *((name, ctypes.c_int) for name in ("channel", "member")),
        *((name, Index) for name in ("rows", "columns", "first_row", "row_count", "offset")),
    )


def _layout_of(stage: int, vector: int) -> Layout:
    """The last plane of a band shows how many channels and planes the band has."""
    count, plane = ctypes.c_int(), _Plane()
    c.striate_stage_planes(stage, ctypes.byref(count))
    bands = {}
    for index in range(count.value):
        c.striate_stage_plane(stage, index, ctypes.byref(plane))
        name = plane.name.decode() or "image"
        planes = (plane.member + 1,) if plane.name or plane.member else ()
        own_rows = slice(plane.first_row, plane.first_row + plane.row_count)
        bands[name] = Band(name, (plane.channel + 1, *planes, plane.rows, plane.columns), own_rows)
    return Layout(Team(vector), list(bands.values()))


def _read(layout: Layout, vector: int) -> FloatArray:
    own = np.empty(layout.own_size)
    c.host_vector_read(vector, own.ctypes)
    return layout.gather(own)


@dataclass
class _StageType:
    name: str
    parameters: dict[str, tuple[float, ...]]
    functions: dict[str, StageFunction]

    def _parameter(self, stage: int, name: str, channel: int) -> float:
        value = ctypes.c_double()
        c.striate_stage_get(stage, c_text(name), channel, ctypes.byref(value))
        return value.value

    def _apply(self, role: str, stage: int, layout: Layout, inputs: list[FloatArray]) -> FloatArray:
        by_channel = {
            name: np.array([self._parameter(stage, name, channel) for channel in range(layout.channels)])
            for name in self.parameters
        }
        results = {}
        for band in layout.bands:
            arrays = [layout.split(values)[band.name] for values in inputs]
            axes = (-1,) + (1,) * (len(band.shape) - 1)
            parameters = {name: values.reshape(axes) for name, values in by_channel.items()}
            try:
                state.is_in_users_code = True
                results[band.name] = self.functions[role](*arrays, **parameters)
            finally:
                state.is_in_users_code = False
        return layout.join(results, f"the result of {self.name}")

    def call(self, role: str, stage: int, inputs: list[int], output: int) -> int:
        """After an exception the stage gives zeros, so that the library winds up in order and frees what it holds."""
        errors = waiting[:]
        waiting.clear()
        try:
            layout = _layout_of(stage, output)
            arrays = [_read(layout, vector) for vector in inputs]
            result = np.zeros(layout.size)
            try:
                if not errors:
                    result = self._apply(role, stage, layout, arrays)
            except BaseException as error:
                errors.append(error)
            if layout.team.sum(np.array([float(len(errors))]))[0] and not errors:
                errors.append(RuntimeError(f"the stage {self.name} has failed on another rank"))
            c.host_vector_write(output, layout.share(result).ctypes)
        except BaseException as error:
            errors.append(error)
        waiting[:0] = errors
        return 0

    def callbacks(self) -> dict[str, Any]:
        pointer = ctypes.c_void_p
        function = ctypes.CFUNCTYPE(ctypes.c_int, pointer, pointer, pointer)
        product = ctypes.CFUNCTYPE(ctypes.c_int, pointer, pointer, pointer, pointer)
        inverse = ctypes.CFUNCTYPE(ctypes.c_int, pointer, pointer, ctypes.c_double, pointer, pointer)
        return {
            "function": function(lambda stage, values, out: self.call("function", stage, [values], out)),
            "jacobian": product(lambda stage, at, change, out: self.call("jacobian", stage, [at, change], out)),
            "transpose": product(lambda stage, at, change, out: self.call("transpose", stage, [at, change], out)),
            "inverse": inverse(lambda stage, values, _, out, outcome: self.call("inverse", stage, [values], out)),
        }


# The library keeps a type for good, so its callbacks are kept here.
_registered: dict[str, tuple[_StageType, dict[str, Any]]] = {}


def _register(stage_type: _StageType) -> None:
    callbacks, handle = stage_type.callbacks(), Handle("striate_stage_type_destroy")
    c.striate_stage_type_create(c_text(stage_type.name), b"", callbacks["function"], None, handle.out)
    for name, numbers in stage_type.parameters.items():
        c.striate_stage_type_add_parameter(handle, c_text(name), *numbers, b"")
    if "jacobian" in stage_type.functions:
        c.striate_stage_type_set_jacobian(handle, callbacks["jacobian"], callbacks["transpose"])
    if "inverse" in stage_type.functions:
        c.striate_stage_type_set_inverse(handle, callbacks["inverse"])
    c.striate_stage_type_register(handle.out)
    _registered[stage_type.name] = stage_type, callbacks
    state.has_python_stages = True


@uses_library
def register_stage(
    name: str,
    function: StageFunction,
    *,
    parameters: Mapping[str, float | tuple[float, float, float]] | None = None,
    jacobian: StageFunction | None = None,
    transpose: StageFunction | None = None,
    inverse: StageFunction | None = None,
) -> None:
    """Adds a type of stage, which this process's models may then list among their `stages`.

    `function(x, **parameters)` gives an array of the shape of `x`. That is [channel, row, column] or, after a pyramid
    or a bank, each band in turn as [channel, plane, row, column]. A parameter is declared by its initial value, or as
    (initial, low, high). It comes with a value for each channel, shaped to broadcast against `x`.

    `jacobian(x, change, **parameters)` and `transpose` multiply by the Jacobian at `x` and by its transpose.
    They bring gradients, synthesis, and an inverse by Newton's method, unless there is an `inverse(y, **parameters)`.
    Registering a name again replaces its functions.

    >>> slope = lambda x, change, gain: gain * change / np.cosh(gain * x) ** 2
    >>> striate.register_stage(
    ...     "squash", lambda x, gain: np.tanh(gain * x), parameters={"gain": 2}, jacobian=slope, transpose=slope
    ... )
    >>> model = striate.Model(stages=[{"type": "squash", "gain": 1.5}])
    >>> response = model.respond(np.full((8, 8), 0.5), encoding="linear")
    >>> round(float(response["squash"].mean()), 4), round(float(model.invert(response).mean()), 4)
    (0.6351, 0.5)
    """
    given = {"function": function, "jacobian": jacobian, "transpose": transpose, "inverse": inverse}
    functions = {role: value for role, value in given.items() if value is not None}
    if not callable(function) or not all(map(callable, functions.values())):
        raise ValueError(f"the stage type {name} was given something that is not a function")
    if (jacobian is None) != (transpose is None):
        raise ValueError("give both `jacobian` and `transpose`; for a stage that treats each value alone they are one")
    declared = {}
    for key, numbers in (parameters or {}).items():
        if np.shape(numbers) not in ((), (3,)):
            raise ValueError(f"the parameter {key} is {numbers!r}; give its initial value, or (initial, low, high)")
        declared[key] = tuple(np.append(numbers, [-1e300, 1e300])[:3].astype(float).tolist())
    if name not in _registered:
        _register(_StageType(name, declared, functions))
        return
    known = _registered[name][0]
    if known.parameters != declared or known.functions.keys() != functions.keys():
        raise ValueError(f"the stage type {name} exists, with other parameters or capabilities; choose another name")
    known.functions = functions
