"""How the library is entered: one thread at a time, with its objects owned and signals held back."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import os
import signal
import sys
import threading
import warnings
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from types import FrameType
from typing import Any, TypeVar, cast

from ._library import FOLDER, raise_waiting, unchecked, waiting
from ._startup import start

Function = TypeVar("Function", bound=Callable[..., Any])

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGALRM, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2)


@dataclass
class _State:
    lock: threading.RLock = field(default_factory=threading.RLock)
    has_python_stages: bool = False
    is_in_users_code: bool = False


state = _State()
# A fork waits for any call in another thread, so that the child gets the library at rest.
os.register_at_fork(
    before=state.lock.acquire,
    after_in_parent=state.lock.release,
    after_in_child=state.lock.release,
)


@contextlib.contextmanager
def signals_held() -> Iterator[None]:
    """Keeps what a signal's handler raises until the library returns. It would be lost at the start of a callback."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handlers = {number: handler for number in _SIGNALS if callable(handler := signal.getsignal(number))}

    def handle(number: int, frame: FrameType | None) -> None:
        try:
            handlers[signal.Signals(number)](number, frame)
        except BaseException as error:
            if state.is_in_users_code:
                raise
            waiting.append(error)

    for number in handlers:
        signal.signal(number, handle)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        raise_waiting()


def uses_library(function: Function) -> Function:
    """Marks a way into the package. PETSc takes one thread at a time."""

    @functools.wraps(function)
    def enter(*arguments: object, **keywords: object) -> object:
        with state.lock:
            start()
            try:
                unchecked.host_enter()
                if not state.has_python_stages:
                    return function(*arguments, **keywords)
                with signals_held():
                    return function(*arguments, **keywords)
            finally:
                unchecked.host_leave()

    return cast(Function, enter)


def _destroy(function: str, pointer: ctypes.c_void_p, needs: object) -> None:
    """Python drops what a finalizer raises, so a Ctrl-C that falls here is kept for the next call."""
    try:
        with state.lock:
            if not unchecked.host_has_ended():
                getattr(unchecked, function)(ctypes.byref(pointer))
    except KeyboardInterrupt as error:
        waiting.append(error)


class Handle:
    """Owns a C object, which a function makes through `out`. What it `needs` outlives it."""

    def __init__(self, destroy: str, needs: object = None) -> None:
        self._as_parameter_ = ctypes.c_void_p()
        self.out = ctypes.byref(self._as_parameter_)
        weakref.finalize(self, _destroy, destroy, self._as_parameter_, needs).atexit = False


def warn(text: str, category: type[Warning] = UserWarning) -> None:
    """Warns at the caller's own line. An empty text is no warning."""
    if not text:
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(str(FOLDER) + os.sep):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)
