"""Between the library's distributed vectors and whole arrays."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._calls import Handle
from ._library import FloatArray
from ._team import Team


def real_array(values: ArrayLike, what: str) -> FloatArray:
    """Contiguous and aligned doubles. NumPy alone would drop a mask or an imaginary part."""
    array = plain_array(values, what)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{what} has the type {array.dtype}; give real numbers")
    return np.require(array, np.float64, "CA")


def plain_array(values: object, what: str) -> np.ndarray:
    if np.ma.is_masked(values):
        raise ValueError(f"{what} has masked values; fill them in, or leave them out")
    return np.asarray(values)


@dataclass(frozen=True)
class Band:
    """One array of a vector. Its first axis is the channel, and its last two are the row and the column."""

    name: str
    shape: tuple[int, ...]
    own_rows: slice


class Layout:
    """A vector holds its channels in turn, and within each its bands. Each rank has some rows of every band."""

    def __init__(self, team: Team, bands: Sequence[Band]) -> None:
        self.team, self.bands, self.channels = team, bands, bands[0].shape[0]
        ends = np.cumsum([math.prod(band.shape[1:]) for band in bands]).tolist()
        self._places = [slice(first, end) for first, end in zip([0, *ends], ends)]
        self.size = self.own_size = self.channels * ends[-1]
        self._is_own = None
        if team.size > 1:
            self._is_own = np.zeros(self.size, dtype=bool)
            for band, is_own in zip(bands, self.split(self._is_own).values()):
                is_own[..., band.own_rows, :] = True
            self.own_size = int(self._is_own.sum())

    def split(self, whole: np.ndarray) -> dict[str, np.ndarray]:
        """Views of the bands."""
        by_channel = whole.reshape(self.channels, -1)
        return {band.name: by_channel[:, place].reshape(band.shape) for band, place in zip(self.bands, self._places)}

    def join(self, arrays: Mapping[str, ArrayLike], what: str) -> FloatArray:
        """The reverse, as a copy."""
        whole = np.empty(self.size)
        for name, view in self.split(whole).items():
            if name not in arrays:
                raise ValueError(f"{what} lacks '{name}'; it has {', '.join(map(str, arrays))}")
            array = real_array(arrays[name], f"{what}'s '{name}'")
            if array.shape != view.shape:
                raise ValueError(f"{what}'s '{name}' has the shape {array.shape}, and {view.shape} is needed")
            view[...] = array
        return whole

    def share(self, whole: FloatArray) -> FloatArray:
        """This rank's part."""
        return whole.ravel() if self._is_own is None else whole.ravel()[self._is_own]

    def gather(self, own: FloatArray) -> FloatArray:
        if self._is_own is None:
            return own
        whole = np.zeros(self.size)
        whole[self._is_own] = own
        return self.team.sum(whole)


class Vector:
    """What a C function takes for a `Vec`: the values that it is given, or room for a result."""

    def __init__(self, layout: Layout, values: FloatArray | None = None) -> None:
        self._layout = layout
        self._own = np.zeros(layout.own_size) if values is None else layout.share(values)
        if self._own.size != layout.own_size:
            raise ValueError(f"there are {self._own.size} values, and {layout.own_size} are needed")
        self._handle: Handle = layout.team.vector(self._own, layout.size)
        self._as_parameter_ = self._handle._as_parameter_

    def whole(self) -> FloatArray:
        return self._layout.gather(self._own)
