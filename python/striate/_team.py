"""The ranks that share one piece of work. All give the same whole arrays, and all get whole results."""

from __future__ import annotations

import ctypes
import functools
import sys
import zlib
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ._calls import Handle
from ._library import Comm, FloatArray, c


class Communicator(Protocol):
    """An intracommunicator of mpi4py."""

    def py2f(self) -> int: ...


class Team:
    """The ranks of a PETSc vector."""

    def __init__(self, anchor: Handle | int) -> None:
        self.anchor, self.comm = anchor, Comm()
        rank, size = ctypes.c_int(), ctypes.c_int()
        c.host_vector_ranks(anchor, ctypes.byref(self.comm), ctypes.byref(rank), ctypes.byref(size))
        self.rank, self.size = rank.value, size.value

    def share(self, count: int) -> slice:
        return slice(count * self.rank // self.size, count * (self.rank + 1) // self.size)

    def sum(self, values: FloatArray) -> FloatArray:
        """In place."""
        if self.size > 1:
            c.host_sum(self.comm, values.ctypes, values.size)
        return values

    def same(self, make: Callable[[], FloatArray]) -> FloatArray:
        """Makes an array, and fails on all ranks unless all have made the same."""
        if self.size == 1:
            return make()
        marks = np.zeros((self.size, 3))
        try:
            array = make()
            # Random weights tell a shuffle. A checksum would also tell the rounding of two processors apart.
            weighted = array.ravel() * np.random.default_rng(0).random(array.size)
            marks[self.rank] = 1 + zlib.crc32(repr(array.shape).encode()), weighted.sum(), np.abs(weighted).sum()
        finally:
            self.sum(marks)
        if not marks[:, 0].all():
            raise ValueError(f"rank {marks[:, 0].argmin()} was given bad input; give every rank the same whole array")
        if np.ptp(marks[:, 0]) > 0 or (np.isfinite(marks).all() and np.ptp(marks[:, 1]) > 1e-11 * marks[0, 2]):
            raise ValueError("the ranks were given different arrays; give each the same whole one, or leave out `comm`")
        return array


def _team_on(fortran_comm: object) -> Team:
    anchor = Handle("host_vector_destroy")
    c.host_anchor_create(fortran_comm, anchor.out)
    return Team(anchor)


@functools.cache
def alone() -> Team:
    return _team_on(None)


def team_of(comm: Communicator | None) -> Team:
    if comm is None:
        return alone()
    mpi = sys.modules.get("mpi4py.MPI")
    if not mpi or not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
        raise ValueError(f"`comm` is {comm!r}; give a communicator of mpi4py, such as MPI.COMM_WORLD")
    ours, theirs = c.host_mpi_version().decode().strip(), mpi.Get_library_version().strip("\0").strip()
    if ours != theirs:
        raise ValueError(
            f"mpi4py runs on {theirs[:20]!r}, and Striate on {ours[:20]!r}; build mpi4py on the same MPI with "
            "`pip install --force-reinstall --no-binary mpi4py mpi4py`"
        )
    return _team_on(ctypes.byref(ctypes.c_int(comm.py2f())))
