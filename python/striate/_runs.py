"""The folder that a command leaves, as arrays and tables."""

from __future__ import annotations

import csv
import json
import os
import pathlib
import re
from typing import Any

import numpy as np

from ._calls import warn
from ._images import Path
from ._model import Model
from ._response import Response, image_shape_of

_FORMAT = 1

# These hold users' names, which may look like numbers.
_TEXT_COLUMNS = {"image", "input", "reference", "test", "distorted", "stimulus", "label", "folder", "file", "warning"}

_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e[-+]?\d+)?")

# A table guards such a text from spreadsheets with an apostrophe.
_GUARDED = re.compile(r"' *[=+\-@\t\r\n]")


def _column(name: str, cells: list[str]) -> np.ndarray:
    if name not in _TEXT_COLUMNS and all(not cell or _NUMBER.fullmatch(cell) for cell in cells):
        return np.array([float(cell or "nan") for cell in cells])
    return np.array([cell[1:] if _GUARDED.match(cell) else cell for cell in cells], dtype=object)


def _check_format(path: pathlib.Path, version: int) -> None:
    if version > _FORMAT:
        raise ValueError(f"{path} has format {version}, and this Striate reads up to {_FORMAT}; use a later release")


class Run:
    """What `open_run` gives."""

    def __init__(self, folder: Path) -> None:
        self.folder = pathlib.Path(folder)
        path = self.folder / "summary.json"
        if not path.is_file():
            raise ValueError(f"{self.folder} has no summary.json, so it is not the folder of a run that has ended")
        self.summary: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        if not isinstance(self.summary, dict) or not {"format", "command", "status"} <= self.summary.keys():
            raise ValueError(f"{path} is not the summary of a run of Striate")
        _check_format(path, self.summary["format"])
        if self.summary["status"] != "done":
            warn(f"the run in {self.folder} has the status '{self.summary['status']}': {self.summary.get('message')}")

    def __repr__(self) -> str:
        return f"<striate.Run of `{self.summary['command']}` in {self.folder}, with the tables {self.tables}>"

    @property
    def results(self) -> dict[str, Any]:
        """The summary's `results`."""
        return dict(self.summary.get("results", {}))

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return sorted(path.stem for path in self.folder.glob("*.csv"))

    def table(self, name: str = "images") -> dict[str, np.ndarray]:
        """A table's columns, which `pandas.DataFrame` takes as they are. An empty cell among numbers is NaN."""
        path = self.folder / (name.removesuffix(".csv") + ".csv")
        if not path.is_file():
            raise ValueError(f"{self.folder} has no table '{name}'; it has {', '.join(self.tables) or 'none'}")
        with open(path, newline="", encoding="utf-8", errors="surrogateescape") as file:
            header, *rows = csv.reader(file)
        return {name: _column(name, [row[index] for row in rows]) for index, name in enumerate(header)}

    def _image_folder(self, image: int | str | None) -> pathlib.Path:
        table = self.table() if "images" in self.tables else {}
        if "folder" in table:
            pairs = list(dict.fromkeys(zip(table["image"], table["folder"])))
        else:
            pairs = [(path.parent.name, path.parent.name) for path in sorted(self.folder.glob("*/result.json"))]
        if image is None and len(pairs) > 1:
            raise ValueError(f"the run has {len(pairs)} images; say which, by its name or its number from 0")
        if isinstance(image, (str, os.PathLike)):
            found = [folder for name, folder in pairs if os.fspath(image) in (name, folder)]
        else:
            found = [folder for _, folder in pairs[image or 0 :][:1]]
        if not found and image is not None:
            raise ValueError(f"the run has no image {image!r} among its {len(pairs)}")
        return self.folder / found[0] if found else self.folder

    def path(self, name: str, image: int | str | None = None) -> pathlib.Path:
        """Where an HDF5 file is, such as "responses", for reading a part of it with h5py. See `arrays`."""
        file = name.removesuffix(".h5") + ".h5"
        if image is None and (self.folder / file).is_file():
            return self.folder / file
        folder = self._image_folder(image)
        if not (folder / file).is_file():
            there = sorted({path.stem for place in (self.folder, folder) for path in place.glob("*.h5")})
            raise ValueError(f"{folder} has no {file}; the run's arrays are: {', '.join(there) or 'none'}")
        return folder / file

    def arrays(self, name: str = "responses", image: int | str | None = None) -> dict[str, np.ndarray]:
        """All arrays of an HDF5 file, with their axes as they are stored: an image is [channel, row, column].

        `image` is a number from 0, an input's name or its folder's, where each of several images has its own file.
        """
        import h5py

        path, found = self.path(name, image), {}

        def keep(key: str, node: object) -> None:
            if isinstance(node, h5py.Dataset):
                is_text = h5py.check_string_dtype(node.dtype)
                found[key] = (node.asstr(errors="surrogateescape") if is_text else node)[...]

        with h5py.File(path, "r", locking=False) as file:
            _check_format(path, int(file.attrs.get("format", _FORMAT)))
            file.visititems(keep)
            if file.attrs.get("content") not in ("responses", b"responses"):
                return found
            form = json.loads(file.attrs["image"])
        return Response(found, image_shape_of(form["channels"], form["rows"], form["columns"]))

    def model(self, **settings: Any) -> Model:  # noqa: ANN401
        """The model that the run has trained or fitted, or else the one that it used. `settings` go to `Model`."""
        for name in ("model.h5", "model.yaml"):
            if (self.folder / name).is_file():
                return Model(self.folder / name, **settings)
        if not self.summary.get("parameters"):
            raise ValueError(f"the run of `{self.summary['command']}` used no model")
        return Model(self.summary["parameters"], **settings)


def open_run(folder: Path) -> Run:
    """Opens the folder that a command was given as `--out`.

    >>> command = ["striate", "respond", "gen:dead-leaves,size=64,count=2", "--quiet", "--out", "leaves"]
    >>> _ = subprocess.run(command, check=True, capture_output=True)
    >>> run = striate.open_run("leaves")
    >>> run.table("images")["width"].tolist()
    [64.0, 64.0]
    >>> run.model().invert(run.arrays("responses", image=1)).shape
    (64, 64, 3)
    """
    return Run(folder)
