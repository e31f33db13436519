"""A model's response to an image."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ._library import FloatArray


class Response(dict[str, FloatArray]):
    """A dict of arrays with the names and the axes of `responses.h5`: [channel, plane, row, column], or without planes.

    It also knows its image's `image_shape`, and its `brightest` light: white, or more if the image went beyond that.

    >>> response = striate.Model("cascade").respond("gen:dead-leaves,size=64")
    >>> response["layer1"].shape, response["layer4/scale1"].shape, response.image_shape
    ((3, 64, 64), (3, 4, 64, 64), (64, 64, 3))
    """

    def __init__(self, arrays: Mapping[str, FloatArray], image_shape: tuple[int, ...], brightest: float = 1) -> None:
        super().__init__(arrays)
        self.image_shape, self.brightest = image_shape, brightest

    def copy(self) -> Response:
        return Response(self, self.image_shape, self.brightest)


def image_shape_of(channels: int, rows: int, columns: int) -> tuple[int, ...]:
    return (rows, columns) if channels == 1 else (rows, columns, channels)


def guess_image_shape(response: Mapping[str, ArrayLike]) -> tuple[int, ...]:
    """Most models have an array of the image's size. For the others, the guess fails on the arrays' shapes."""
    if isinstance(response, Response):
        return response.image_shape
    shapes = [shape for array in response.values() if len(shape := np.shape(array)) in (3, 4)]
    if not shapes:
        raise ValueError("the response has no array of [channel, row, column] or [channel, plane, row, column]")
    largest = max(shapes, key=lambda shape: shape[-2] * shape[-1])
    return image_shape_of(largest[0], *largest[-2:])
