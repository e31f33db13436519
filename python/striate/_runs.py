"""The folder that a command leaves, as arrays and tables."""

from __future__ import annotations

import csv
import json
import math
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


def _brightest_of(source: dict[str, Any]) -> float:
    """Only plain codes of 8 or 16 bits are known to end at white."""
    is_plain = source.get("encoding") in ("srgb", "linear") and "colour" not in source
    return 1 if is_plain and source.get("white") == 2 ** source.get("bits", 0) - 1 else math.inf


def _place_among(names: list[str], image: int | str) -> int:
    if isinstance(image, (str, os.PathLike)):
        if os.fspath(image) in names:
            return names.index(os.fspath(image))
    elif -len(names) <= image < len(names):
        return int(image)
    raise ValueError(f"the run has no image {image!r} among its {len(names)}")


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
        if image is None and not pairs:
            return self.folder
        names, folders = [name for name, _ in pairs], [folder for _, folder in pairs]
        return self.folder / folders[_place_among(folders if image in folders else names, image or 0)]

    def path(self, name: str, image: int | str | None = None) -> pathlib.Path:
        """Where an HDF5 file is, such as "responses", for reading a part of it with h5py. See `arrays`."""
        file = name.removesuffix(".h5") + ".h5"
        if (self.folder / file).is_file():
            return self.folder / file
        folder = self._image_folder(image)
        if not (folder / file).is_file():
            there = sorted({path.stem for place in (self.folder, folder) for path in place.glob("*.h5")})
            raise ValueError(f"{folder} has no {file}; the run's arrays are: {', '.join(there) or 'none'}")
        return folder / file

    def arrays(self, name: str = "responses", image: int | str | None = None) -> dict[str, np.ndarray]:
        """All arrays of an HDF5 file, with their axes as they are stored: an image is [channel, row, column].

        `image` picks one of several by its number from 0, or by its name. Packed responses come whole without it.
        """
        import h5py

        path, datasets = self.path(name, image), {}

        def keep(key: str, node: object) -> None:
            if isinstance(node, h5py.Dataset):
                datasets[key] = node.asstr(errors="surrogateescape") if h5py.check_string_dtype(node.dtype) else node

        with h5py.File(path, "r", locking=False) as file:
            _check_format(path, int(file.attrs.get("format", _FORMAT)))
            file.visititems(keep)
            content = os.fsdecode(file.attrs.get("content", ""))
            if image is not None and content == "packed responses":
                place = _place_among(list(datasets.pop("images")[...]), image)
                found = {key: dataset[place] for key, dataset in datasets.items() if key != "labels"}
            elif image is not None and path.parent == self.folder:
                raise ValueError(f"{path} is about the whole run; leave out `image`")
            else:
                found = {key: dataset[...] for key, dataset in datasets.items()}
                if content != "responses":
                    return found
            form = json.loads(file.attrs["image"])
        shape = image_shape_of(form["channels"], form["rows"], form["columns"])
        return Response(found, shape, _brightest_of(form.get("source", {})))

    def _model_options(self) -> dict[str, Any]:
        words = [part for word in self.summary.get("arguments", []) for part in re.split("(?<=^--layer)=", word)]
        layers = [int(float(value)) for word, value in zip(words, words[1:]) if word == "--layer"]
        return {
            "layer": layers[-1] if layers else None,
            "grey": "--grey" in words,
            "clip_negative": "--clip-negative" in words,
        }

    def model(self, **settings: Any) -> Model:  # noqa: ANN401
        """The model that the run has trained or fitted, or else the one that it used.

        It has the run's `--layer`, `--grey` and `--clip-negative`, unless the `settings` for `Model` say otherwise.
        """
        settings = {**self._model_options(), **settings}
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
