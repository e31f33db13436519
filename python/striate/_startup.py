"""Starts MPI and PETSc on first use, and leaves the environment as it was."""

from __future__ import annotations

import ctypes
import importlib.util
import itertools
import os
import sys

from ._library import unchecked

_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK")
_LAUNCHER_PREFIXES = (b"OMPI_", b"PMIX_", b"PMI_", b"SLURM_")

# One process has no use for a session folder, a daemon, or a search of the networks.
_SETTINGS_ALONE = {
    b"OMPI_MCA_orte_create_session_dirs": b"0",
    b"OMPI_MCA_ess_singleton_isolated": b"1",
    b"OMPI_MCA_pml": b"ob1",
    b"OMPI_MCA_btl": b"self",
}

_has_started = False


def _environment() -> dict[bytes, bytes]:
    """As C sees it. `os.environ` does not follow what MPI sets."""
    entries = ctypes.POINTER(ctypes.c_char_p).in_dll(ctypes.CDLL(None), "environ")
    lines = itertools.takewhile(lambda line: line is not None, (entries[i] for i in itertools.count()))
    return {name: value for name, _, value in (line.partition(b"=") for line in lines)}


def _set_environment(wanted: dict[bytes, bytes]) -> None:
    present = _environment()
    for name in present.keys() - wanted.keys():
        os.unsetenv(name)
    for name, value in wanted.items() - present.items():
        os.putenv(name, value)


def _joins_launcher() -> bool:
    """Only a program that can use MPI itself has a reason to. A worker or a torchrun process has its parent's rank."""
    multiprocessing = sys.modules.get("multiprocessing")
    if (multiprocessing and multiprocessing.parent_process()) or "TORCHELASTIC_RUN_ID" in os.environ:
        return False
    is_launched = any(name in os.environ for name in _RANK_VARIABLES)
    return is_launched and any(importlib.util.find_spec(name) for name in ("mpi4py", "petsc4py"))


def start() -> None:
    """What MPI leaves in the environment would mislead any `mpirun` or `striate` that this process runs."""
    global _has_started
    if unchecked.host_has_ended():
        raise RuntimeError("MPI or PETSc has been finalized in this process, so Striate can no longer run")
    if _has_started:
        return
    before = _environment()
    if not unchecked.host_has_started() and not _joins_launcher():
        kept = {name: value for name, value in before.items() if not name.startswith(_LAUNCHER_PREFIXES)}
        _set_environment({**kept, **_SETTINGS_ALONE})
    try:
        code = unchecked.host_start()
    finally:
        _set_environment(before)
    if code:
        raise RuntimeError(f"PETSc did not start (its error {code}); look at PETSC_OPTIONS and any .petscrc")
    _has_started = True
