"""The options that go into the library, and the tables that come out."""

from __future__ import annotations

import ctypes
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._calls import Handle
from ._library import c, c_text


def options(values: Mapping[str, object]) -> Handle:
    """None leaves an option at the library's default."""
    handle = Handle("striate_options_destroy")
    c.striate_options_create(handle.out)
    for name, value in values.items():
        if value is None:
            continue
        if isinstance(value, (np.ndarray, np.generic)) and value.ndim == 0:
            value = value.item()
        if isinstance(value, (int, float)):
            c.striate_options_set(handle, c_text(name), float(value))
        elif isinstance(value, (str, os.PathLike)):
            c.striate_options_set_text(handle, c_text(name), c_text(value))
        else:
            raise ValueError(f"`{name}` is {value!r}; give one number or a text")
    return handle


class Table(Handle):
    def __init__(self) -> None:
        super().__init__("striate_table_destroy")

    def rows(self) -> list[dict[str, Any]]:
        """Each has its texts and its numbers, but no empty cell."""
        rows, columns = ctypes.c_int(), ctypes.c_int()
        text, number = ctypes.c_char_p(), ctypes.c_double()
        c.striate_table_size(self, ctypes.byref(rows), ctypes.byref(columns))
        found: list[dict[str, Any]] = [{} for _ in range(rows.value)]
        for column in range(columns.value):
            c.striate_table_column(self, column, ctypes.byref(text))
            name = text.value or b""
            for index, row in enumerate(found):
                c.striate_table_text(self, index, name, ctypes.byref(text))
                if text.value:
                    row[name.decode()] = os.fsdecode(text.value)
                    continue
                c.striate_table_number(self, index, name, ctypes.byref(number))
                if not math.isnan(number.value):
                    row[name.decode()] = number.value
        return found
