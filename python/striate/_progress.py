"""Long work: it shows how far it has come, and stops on Ctrl-C."""

from __future__ import annotations

import contextlib
import ctypes
import math
import sys
import time
from collections.abc import Iterator, Mapping
from typing import Any

from ._calls import Handle, signals_held
from ._library import c, waiting
from ._options import options

_QUIET_SECONDS = 2.0
_SECONDS_BETWEEN_LOG_LINES = 30.0


class ProgressLine:
    """One line on standard error, which appears only once the work has taken a while."""

    def __init__(self, is_wanted: bool) -> None:
        self._is_wanted = is_wanted and sys.stderr is not None
        self._began = time.monotonic()
        self._due = self._began + _QUIET_SECONDS
        self._width = 0

    def show(self, text: str) -> None:
        now = time.monotonic()
        if not self._is_wanted or now < self._due:
            return
        line = f"striate: {text}, {now - self._began:.0f} s"
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
            self._due, self._width = now + 0.2, len(line)
        else:
            print(line, file=sys.stderr, flush=True)
            self._due = now + _SECONDS_BETWEEN_LOG_LINES

    def close(self) -> None:
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)


class _Progress(ctypes.Structure):
    _fields_ = (
        ("task", ctypes.c_char_p),
        ("part", ctypes.c_int),
        ("step", ctypes.c_int),
        ("residual", ctypes.c_double),
        ("value", ctypes.c_double),
    )


_lines: list[ProgressLine] = []


def _poll(pointer: Any) -> bool:  # noqa: ANN401
    try:
        progress = pointer.contents
        numbers = {"value": progress.value, "residual": progress.residual}
        details = [f"{name} {number:.3g}" for name, number in numbers.items() if math.isfinite(number)]
        _lines[-1].show(", ".join([progress.task.decode(), f"step {progress.step}", *details]))
    except BaseException as error:
        waiting.append(error)
    return bool(waiting)


_POLL = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.POINTER(_Progress))(_poll)


@contextlib.contextmanager
def watched(values: Mapping[str, object], shows_progress: bool) -> Iterator[Handle]:
    """Options with a monitor."""
    handle = options(values)
    c.host_watch(handle, _POLL)
    with signals_held():
        _lines.append(ProgressLine(shows_progress))
        try:
            yield handle
        finally:
            _lines.pop().close()


def check_not_interrupted(report: Mapping[str, object]) -> None:
    """A stop that this process asked for has been raised already, so this one came from another rank."""
    if report["outcome"] == "interrupted":
        raise KeyboardInterrupt
