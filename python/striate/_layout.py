"""Between the library's distributed vectors and whole arrays."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._calls import Handle
from ._library import FloatArray, c, c_count
from ._team import Team


def plain_array(values: object, what: str) -> np.ndarray:
    """NumPy alone would drop a mask."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise ValueError(f"{what} has masked values; fill them in, or leave them out")
    return np.asarray(values)


def _real_numbers(values: ArrayLike, what: str) -> np.ndarray:
    array = plain_array(values, what)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{what} has the type {array.dtype}; give real numbers")
    return array


def real_array(values: ArrayLike, what: str) -> FloatArray:
    """Contiguous and aligned doubles."""
    return np.require(_real_numbers(values, what), np.float64, ["C", "A"])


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
        self._vectors: list[Handle] = []  # so that the collector never destroys one that is about to come back
        self._spare_vectors: list[Handle] = []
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
            array = _real_numbers(arrays[name], f"{what}'s '{name}'")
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

    def lend_vector(self) -> Handle:
        """To make a vector takes as long as a small image's other overheads together, so they are used again."""
        if self._spare_vectors:
            return self._spare_vectors.pop()
        vector = Handle("host_vector_destroy")
        c.host_vector_create(self.team.anchor, self.own_size, c_count(self.size, "values"), vector.out)
        if self.team.size == 1:
            self._vectors.append(vector)
        return vector

    def take_back(self, vector: Handle) -> None:
        """Ranks make a vector together, but may collect their garbage at different times. So they keep no spares."""
        if self.team.size == 1:
            self._spare_vectors.append(vector)


class Vector:
    """What a C function takes for a `Vec`: the values that it is given, or room for a result."""

    def __init__(self, layout: Layout, values: FloatArray | None = None) -> None:
        self._layout, self._handle = layout, layout.lend_vector()
        self._as_parameter_ = self._handle._as_parameter_
        self._own = np.zeros(layout.own_size) if values is None else layout.share(values)
        if self._own.size != layout.own_size:
            raise ValueError(f"there are {self._own.size} values, and {layout.own_size} are needed")
        c.host_vector_place(self._handle, self._own.ctypes.data)

    def __del__(self) -> None:
        if hasattr(self, "_handle"):
            self._layout.take_back(self._handle)

    def whole(self) -> FloatArray:
        return self._layout.gather(self._own)
