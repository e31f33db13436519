"""Estimates of information from samples."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._calls import Handle, uses_library, warn
from ._layout import plain_array, real_array
from ._library import FloatArray, c, c_count
from ._options import Table
from ._progress import check_not_interrupted, watched
from ._team import Communicator, team_of


@dataclass(frozen=True)
class Information:
    """An estimate in `bits`, with its 95% interval from `low` to `high`."""

    bits: float
    low: float
    high: float
    shuffled: float
    """What the estimator reads once the variables are made independent."""
    estimator: str
    samples: int
    check_bits: float
    """The reading of a second estimator; NaN if none was made."""
    warning: str


def _numbered(labels: np.ndarray) -> np.ndarray:
    return np.unique(labels.astype(str), return_inverse=True)[1].reshape(-1)


def _columns_of(samples: ArrayLike, what: str) -> list[tuple[FloatArray, bool]]:
    """Each column, and whether it had labels."""
    array = plain_array(samples, what)
    if array.ndim == 0 or array.size == 0:
        raise ValueError(f"{what} has no samples; give an array with one on each row")
    columns = []
    for column in array.reshape(len(array), -1).T:
        values = column
        if column.dtype.kind == "O":
            is_text = [isinstance(value, str) for value in column]
            if any(is_text) and not all(is_text):
                raise ValueError(f"{what} has a column of labels, but {column[is_text.index(False)]!r} among them")
            values = np.array(column.tolist())
        has_labels = values.dtype.kind in "SU"
        columns.append((real_array(_numbered(values) if has_labels else values, what), has_labels))
    return columns


@uses_library
def _estimate(
    blocks: dict[str, ArrayLike],
    settings: dict[str, object],
    groups: ArrayLike | None,
    comm: Communicator | None,
    progress: bool,
) -> Information:
    team = team_of(comm)
    are_labels: list[bool] = []

    def stack() -> FloatArray:
        columns = [_columns_of(block, name) for name, block in blocks.items()]
        lengths = [len(block[0][0]) for block in columns]
        if len(set(lengths)) > 1:
            raise ValueError("`x` has {} rows and `y` has {}; give each a row for every sample".format(*lengths))
        if settings["measure"] == "total-correlation" and len(columns[0]) == 1:
            raise ValueError("total correlation needs at least two columns; for one, there is `entropy`")
        if len(columns) == 2:
            settings["split"] = len(columns[0])
        are_labels.extend(has_labels for block in columns for _, has_labels in block)
        return np.stack([values for block in columns for values, _ in block], axis=1)

    table = team.same(stack)
    own = team.share(len(table))
    own_groups = None
    if groups is not None:
        labels = plain_array(groups, "`groups`")
        if labels.shape != (len(table),):
            raise ValueError(f"`groups` has the shape {labels.shape}; give one label for each of {len(table)} samples")
        own_groups = np.ascontiguousarray(_numbered(labels)[own], dtype=np.intc).ctypes
    samples, result = Handle("striate_samples_destroy", needs=team.anchor), Table()
    count = c_count(len(table[own]), "samples")
    c.striate_samples_create(team.comm, table[own].ctypes, count, table.shape[1], own_groups, samples.out)
    for column in np.flatnonzero(are_labels).tolist():
        c.striate_samples_set_labels(samples, column)
    with watched(settings, progress and team.rank == 0) as options:
        c.striate_information(samples, options, result.out)
    (row,) = result.rows()
    check_not_interrupted(row)
    warn(row.get("warning", ""))
    return Information(
        **{name: row.get(name, math.nan) for name in ("bits", "low", "high", "shuffled", "check_bits")},
        estimator=row["estimator"],
        samples=int(row["samples"]),
        warning=row.get("warning", ""),
    )


def mutual_information(
    x: ArrayLike,
    y: ArrayLike,
    *,
    groups: ArrayLike | None = None,
    comm: Communicator | None = None,
    progress: bool = True,
    **settings: float | str,
) -> Information:
    """What `x` tells of `y`, as `striate info` estimates it. Each has a sample on each row, of numbers or labels.

    `groups` labels rows that depend on each other, such as those of one image, so that the interval allows for it. The
    settings are the command's: `estimator` ("auto", "gaussianization", "knn" or "histogram"), `neighbours`, `bins` and
    `seed`. With `comm`, every rank gives the same whole arrays.

    >>> x, noise = np.random.default_rng(0).normal(size=(2, 20000))
    >>> round(striate.mutual_information(x, x + noise).bits, 1)  # exactly, log2(2) / 2
    0.5
    """
    return _estimate({"`x`": x, "`y`": y}, {**settings, "measure": "mutual-information"}, groups, comm, progress)


def total_correlation(
    samples: ArrayLike,
    *,
    groups: ArrayLike | None = None,
    comm: Communicator | None = None,
    progress: bool = True,
    **settings: float | str,
) -> Information:
    """What the columns share: the sum of their entropies, less their joint one. See `mutual_information`.

    >>> independent = np.random.default_rng(0).random((20000, 4))
    >>> abs(striate.total_correlation(independent).bits) < 0.05
    True
    """
    return _estimate({"`samples`": samples}, {**settings, "measure": "total-correlation"}, groups, comm, progress)


def entropy(
    samples: ArrayLike,
    *,
    groups: ArrayLike | None = None,
    comm: Communicator | None = None,
    progress: bool = True,
    **settings: float | str,
) -> Information:
    """The joint entropy of the columns. See `mutual_information`.

    >>> uniform = 8 * np.random.default_rng(0).random(20000)
    >>> round(striate.entropy(uniform).bits, 1)
    3.0
    """
    return _estimate({"`samples`": samples}, {**settings, "measure": "entropy"}, groups, comm, progress)
