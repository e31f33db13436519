"""Fixtures for the tests that run the program as a user does."""

import csv
import json
import os
import resource
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = os.environ.get("STRIATE", str(ROOT / "build" / "striate"))
SANITIZED = "ASAN_OPTIONS" in os.environ


def limit_memory(size):
    """For this process and its children. The address sanitizer reserves terabytes, so under it there is no limit."""
    if not SANITIZED:
        resource.setrlimit(resource.RLIMIT_DATA, (size, size))


class Run:
    """A finished command and its folder."""

    def __init__(self, process, out):
        self.code, self.stdout, self.stderr, self.out = process.returncode, process.stdout, process.stderr, out
        self.messages = [line for line in self.stderr.splitlines() if line.startswith("striate: ")]

    @property
    def summary(self):
        return json.loads((self.out / "summary.json").read_text())

    @property
    def results(self):
        return self.summary["results"]

    def table(self, name="images"):
        with open(self.out / f"{name}.csv", newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    def column(self, column, name="images"):
        return np.array([float(row[column] or "nan") for row in self.table(name)])

    def arrays(self, name="responses.h5", folder="*"):
        (path,) = self.out.glob(f"{folder}/{name}" if folder else name)
        found = {}

        def keep(key, node):
            if isinstance(node, h5py.Dataset):
                found[key] = node[...]

        with h5py.File(path) as file:
            file.visititems(keep)
        return found


class Striate:
    """Runs the program in a test's own folder."""

    def __init__(self, folder):
        self.folder, self.runs = folder, 0

    @staticmethod
    def command(*arguments, ranks=1):
        return [*(["mpirun", "-n", str(ranks)] if ranks > 1 else []), PROGRAM, *map(str, arguments)]

    def __call__(self, name, *arguments, ranks=1, out=None, code=0, env=None, **more):
        self.runs += 1
        out = out or f"run{self.runs}"
        process = subprocess.run(
            self.command(name, "--out", out, "--quiet", *arguments, ranks=ranks),
            cwd=self.folder,
            env={**os.environ, **(env or {})},
            capture_output=True,
            text=True,
            errors="replace",
            timeout=1200 if SANITIZED else 300,
            check=False,
            **more,
        )
        assert code is None or process.returncode == code, process.stderr
        return Run(process, self.folder / out)

    def plain(self, *arguments):
        """A command just as it is typed, which has to succeed."""
        return subprocess.run(self.command(*arguments), cwd=self.folder, capture_output=True, text=True, check=True)

    def refuses(self, *arguments, saying, **more):
        """One message that has all the words, exit code 2, and no files left."""
        before = sorted(self.folder.rglob("*"))
        run = self(*arguments, code=2, **more)
        assert len(run.messages) == 1, run.stderr
        assert all(words in run.messages[0] for words in saying), run.messages[0]
        assert "PETSC ERROR" not in run.stderr
        assert sorted(self.folder.rglob("*")) == before
        return run


@pytest.fixture
def striate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Striate(tmp_path)


@pytest.fixture
def shared():
    folder = ROOT / os.environ.get("STRIATE_TEST_DATA", "../shared")
    if not (folder / "reference").is_dir():
        pytest.skip("the test data is absent; set STRIATE_TEST_DATA")
    return folder.resolve()


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def pytest_addoption(parser):
    parser.addoption("--skip-code", type=int, default=0, help="the exit code of a passing run that skipped any test")


def pytest_sessionfinish(session, exitstatus):
    skipped = session.config.pluginmanager.get_plugin("terminalreporter").stats.get("skipped")
    if skipped and exitstatus in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED):
        session.exitstatus = session.config.getoption("--skip-code")
