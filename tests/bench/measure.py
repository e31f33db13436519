"""What the benchmarks share: running the program, timing, and printing a row against its target."""

import csv
import json
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

BUILD = Path(__file__).resolve().parents[2] / "build"
SCRATCH = tempfile.TemporaryDirectory(prefix="striate-bench-")
FOLDER = Path(SCRATCH.name)
T = TypeVar("T")
RELEASE = "49af035"


@dataclass
class Run:
    out: Path
    summary: dict[str, Any]

    def table(self, name: str) -> list[dict[str, str]]:
        with open(self.out / f"{name}.csv", newline="") as file:
            return list(csv.DictReader(file))

    def column(self, column: str, name: str = "images") -> list[float]:
        return [float(row[column]) for row in self.table(name)]


@cache
def release() -> Path:
    """The build folder of release 0.1.0, made with this build's compiler."""
    source, settings = FOLDER / "release", (BUILD / "CMakeCache.txt").read_text()
    source.mkdir()
    archive = subprocess.run(["git", "-C", BUILD.parent, "archive", RELEASE], capture_output=True)
    if archive.returncode:
        raise SystemExit(f"this row needs the commit {RELEASE}, which a shallow clone or an archive lacks")
    subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
    compiler = re.findall("^CMAKE_C_COMPILER:.*", settings, re.MULTILINE)[0]
    for arguments in (["-B", "build", "-DBUILD_TESTING=OFF", f"-D{compiler}"], ["--build", "build", "--parallel", "2"]):
        subprocess.run(["cmake", *arguments], cwd=source, check=True, stdout=subprocess.DEVNULL)
    return source / "build"


def striate(
    command: str,
    *arguments: object,
    ranks: int = 1,
    check: bool = True,
    mca: Mapping[str, object] | None = None,
    build: Path = BUILD,
) -> Run:
    """`mca` has settings of Open MPI for this run alone."""
    out = Path(tempfile.mkdtemp(dir=FOLDER))
    launcher = ["mpirun", "--oversubscribe", "-n", str(ranks)] if ranks > 1 else []
    words = [*launcher, build / "striate", command, "--quiet", "--out", out, *arguments]
    env = {**os.environ, **{f"OMPI_MCA_{key}": str(value) for key, value in (mca or {}).items()}}
    subprocess.run([str(word) for word in words], check=check, env=env, stdout=subprocess.DEVNULL)
    return Run(out, json.loads((out / "summary.json").read_text()))


def time_part(*arguments: object) -> dict[str, float]:
    return json.loads(subprocess.check_output([BUILD / "tests" / "time_parts", *map(str, arguments)]))


def best_of(repeats: int, work: Callable[[], T]) -> tuple[float, T]:
    """The least time, and the last answer."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return min(times), answer


def timed(work: Callable[[], T]) -> Callable[[], tuple[float, T]]:
    """A side for `in_turns`, of which all counts."""
    return lambda: best_of(1, work)


def in_turns(rounds: int, *sides: Callable[[], tuple[float, Any]]) -> list[tuple[float, Any]]:
    """Each side gives its seconds and its answer. They take turns, so that a busy spell meets both, and each keeps its
    quickest round."""
    results = [[side() for side in sides] for _ in range(rounds)]
    return [min(of_side, key=lambda result: result[0]) for of_side in zip(*results)]


def alternately(rounds: int, *sides: Callable[[], object]) -> list[float]:
    """The same for sides of which all counts, and whose answers do not matter."""
    times = [[best_of(1, side)[0] for side in sides] for _ in range(rounds)]
    return [min(of_side) for of_side in zip(*times)]


def agree(difference: float, limit: float, what: str) -> None:
    if not difference <= limit:
        raise SystemExit(f"{what} differ by {difference:.3g}, more than {limit:g}: no time is reported")


def row(work: str, value: float, unit: str, must: float, goal: float, detail: str) -> None:
    """Less is better where the goal is below the level that must be reached."""
    sign = 1 if goal > must else -1
    verdict = "goal met" if sign * value >= sign * goal else "holds" if sign * value >= sign * must else "MISSED"
    print(f"{work:46} {value:7.3g} {unit:12} must {must:<5g} goal {goal:<5g} {verdict:9} {detail}", flush=True)
