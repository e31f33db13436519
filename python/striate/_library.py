"""The C library's functions, typed from its headers, with their errors as exceptions."""

from __future__ import annotations

import ctypes
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]

FOLDER = Path(__file__).parent

# From petscerror.h: bad input, a failed write, and a lack of memory.
_EXCEPTIONS: dict[int, type[Exception]] = {95: ValueError, 67: OSError, 55: MemoryError}


def _load() -> ctypes.CDLL:
    path = FOLDER / "libstriate_python.so"
    if not path.exists():
        raise ImportError(f"{FOLDER} is Striate's source; install it with `pip install .` from the top of the checkout")
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        line = (FOLDER / "install-line.txt").read_text().strip()
        raise ImportError(f"Striate needs a system library: {error}\nOn Debian or Ubuntu, run:\n  {line}") from None


unchecked = _load()

Index: Any = {4: ctypes.c_int32, 8: ctypes.c_int64}[ctypes.c_int.in_dll(unchecked, "host_index_size").value]
Comm: Any = {4: ctypes.c_int, 8: ctypes.c_void_p}[ctypes.c_int.in_dll(unchecked, "host_comm_size").value]

_PROTOTYPE = re.compile(r"^STRIATE_API (PetscErrorCode |const char \*)(\w+)\((.*?)\);", re.MULTILINE | re.DOTALL)

_BY_VALUE = {
    "int": ctypes.c_int,
    "double": ctypes.c_double,
    "size_t": ctypes.c_size_t,
    "striate_extreme": ctypes.c_int,
    "PetscInt": Index,
    "MPI_Comm": Comm,
    "Vec": ctypes.c_void_p,
    "Mat": ctypes.c_void_p,
}


class Outcome(ctypes.Structure):
    _fields_ = (("reason", ctypes.c_int), ("steps", ctypes.c_int), ("residual", ctypes.c_double))


CONVERGED, STEP_LIMIT, DIVERGED, INTERRUPTED, NO_IMAGE = range(5)

# An exception cannot pass through C, so one from a callback waits here until the library returns.
waiting: list[BaseException] = []


def raise_waiting() -> None:
    if waiting:
        del waiting[1:]
        raise waiting.pop()


def last_error() -> str:
    return os.fsdecode(c.striate_last_error())


def _check(code: int, function: object, arguments: object) -> int:
    raise_waiting()
    if code:
        raise _EXCEPTIONS.get(code, RuntimeError)(last_error())
    return code


def _declare() -> dict[str, Any]:
    functions = {}
    for header in (FOLDER / "include").rglob("*.h"):
        for result, name, declaration in _PROTOTYPE.findall(header.read_text()):
            parameters = [] if declaration == "void" else declaration.split(",")
            function = functions[name] = unchecked[name]
            function.argtypes = [ctypes.c_void_p if "*" in p else _BY_VALUE[p.split()[0]] for p in parameters]
            if "char" in result:
                function.restype = ctypes.c_char_p
            else:
                function.errcheck = _check  # type: ignore[assignment]
    return functions


c: Any = type("Library", (), {})()
vars(c).update(_declare())


def c_text(text: str | os.PathLike[str]) -> bytes:
    encoded = os.fsencode(text)
    if b"\0" in encoded:
        raise ValueError(f"{text!r} has a null character")
    return encoded


def c_count(count: int, what: str) -> int:
    """ctypes would cut a number that is too large for PetscInt."""
    if count >= 2 ** (8 * ctypes.sizeof(Index) - 1):
        raise ValueError(f"{count} {what} are more than this PETSc can count; it needs 64-bit indices")
    return count
