"""A model that is set up for one size of image. Images here are light, as [channel, row, column]."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Hashable, Sequence

import numpy as np

from ._calls import Handle, uses_library, warn
from ._layout import Band, Layout, Vector
from ._library import FloatArray, Index, c, c_count
from ._options import Table, options
from ._team import Team


def vector_array(vectors: Sequence[Vector | None]) -> ctypes.Array[ctypes.c_void_p]:
    return (ctypes.c_void_p * len(vectors))(
        *(vector._as_parameter_ if vector else ctypes.c_void_p() for vector in vectors)
    )


class Plan:
    """It has a copy of the model, so whatever holds a plan is untouched by later changes."""

    def __init__(self, model: Handle, team: Team, shape: tuple[int, ...], layer: int) -> None:
        self.model, self.shape, self._layer = Handle("striate_model_destroy"), shape, layer
        c_count(math.prod(shape), "values")
        c.striate_model_copy(model, self.model.out)
        c.striate_model_setup(self.model, *shape, layer)

        first, count = Index(), Index()
        c.striate_model_rows(self.model, ctypes.byref(first), ctypes.byref(count))
        rows = slice(first.value, first.value + count.value)
        self.image = Layout(team, [Band("image", shape, rows)])
        self.map = Layout(team, [Band("map", (1, *shape[1:]), rows)])
        self.layers = {number: Layout(team, bands) for number, bands in self._bands_by_layer().items()}
        self.response = self.layers[max(self.layers)]

        self._references: dict[str, Handle] = {}
        self.decoder: tuple[Hashable, Handle] | None = None
        self.feature_names: dict[Hashable, list[str]] = {}

    def _bands_by_layer(self) -> dict[int, list[Band]]:
        table = Table()
        c.striate_model_arrays(self.model, table.out)
        found: dict[int, list[Band]] = {}
        for row in table.rows():
            shape = tuple(int(row[axis]) for axis in ("channels", "planes", "rows", "columns") if axis in row)
            own_rows = slice(int(row["first_row"]), int(row["first_row"] + row["row_count"]))
            found.setdefault(int(row["layer"]), []).append(Band(row["name"], shape, own_rows))
        return found

    def warn_of_adaptations(self) -> None:
        table = Table()
        c.striate_model_describe(self.model, table.out)
        warn(table.rows()[0].get("note", ""))

    def respond(self, light: FloatArray) -> FloatArray:
        """The last layer alone."""
        response = Vector(self.response)
        c.striate_respond(self.model, Vector(self.image, light), response)
        return response.whole()

    def respond_by_layer(self, light: FloatArray) -> dict[str, FloatArray]:
        vectors = {number: Vector(layout) for number, layout in self.layers.items()}
        in_order = vector_array([vectors.get(number) for number in range(1, self._layer + 1)])
        c.striate_respond_layers(self.model, Vector(self.image, light), in_order)
        arrays = {}
        for number, layout in self.layers.items():
            arrays.update(layout.split(vectors[number].whole()))
        return arrays

    def reference(self, light: FloatArray, pooling: str = "model") -> Handle:
        """It serves until the next is asked for, since that takes over its memory."""
        image = Vector(self.image, light)
        if pooling in self._references:
            c.striate_reference_set(self._references[pooling], image)
            return self._references[pooling]
        reference = Handle("striate_reference_destroy", needs=self.model)
        c.striate_reference_create(self.model, image, options({"pooling": pooling}), reference.out)
        self._references[pooling] = reference
        return reference

    def distance(
        self, reference: Handle, light: FloatArray, map_: Vector | None = None, gradient: Vector | None = None
    ) -> float:
        distance = ctypes.c_double()
        c.striate_distance(reference, Vector(self.image, light), ctypes.byref(distance), map_, gradient)
        return distance.value

    def visibility(self, reference: Handle, light: FloatArray) -> float:
        visibility = ctypes.c_double()
        c.striate_visibility(reference, Vector(self.image, light), ctypes.byref(visibility), None, None)
        return visibility.value

    def picture(self, vector: Vector) -> FloatArray:
        """An image as users have it."""
        return channels_last(vector.whole().reshape(self.shape))


def channels_last(light: FloatArray) -> FloatArray:
    return light[0] if len(light) == 1 else np.ascontiguousarray(light.transpose(1, 2, 0))


class Linearization:
    """The Jacobian at one image, between flat vectors in the library's order."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._matrix = Handle("host_matrix_destroy", needs=plan.model)

    def move_to(self, light: FloatArray) -> FloatArray:
        """Gives the response there."""
        response = Vector(self.plan.response)
        c.striate_linearize(self.plan.model, Vector(self.plan.image, light), response, self._matrix.out)
        return response.whole()

    @uses_library
    def multiply(self, values: FloatArray, transposed: bool) -> FloatArray:
        source, target = self.plan.image, self.plan.response
        if transposed:
            source, target = target, source
        product = Vector(target)
        c.host_multiply(self._matrix, transposed, Vector(source, values), product)
        return product.whole()
