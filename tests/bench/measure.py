"""What the benchmarks share: running the program, timing, and printing a row against its target."""

import csv
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

BUILD = Path(__file__).resolve().parents[2] / "build"
SCRATCH = tempfile.TemporaryDirectory(prefix="striate-bench-")
FOLDER = Path(SCRATCH.name)
T = TypeVar("T")


@dataclass
class Run:
    out: Path
    summary: dict[str, Any]

    def table(self, name: str) -> list[dict[str, str]]:
        with open(self.out / f"{name}.csv", newline="") as file:
            return list(csv.DictReader(file))

    def column(self, column: str, name: str = "images") -> list[float]:
        return [float(row[column]) for row in self.table(name)]


def striate(
    command: str, *arguments: object, ranks: int = 1, check: bool = True, mca: Mapping[str, object] | None = None
) -> Run:
    """`mca` has settings of Open MPI for this run alone."""
    out = Path(tempfile.mkdtemp(dir=FOLDER))
    launcher = ["mpirun", "--oversubscribe", "-n", str(ranks)] if ranks > 1 else []
    words = [*launcher, BUILD / "striate", command, "--quiet", "--out", out, *arguments]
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


def agree(difference: float, limit: float, what: str) -> None:
    if not difference <= limit:
        raise SystemExit(f"{what} differ by {difference:.3g}, more than {limit:g}: no time is reported")


def row(work: str, value: float, unit: str, must: float, goal: float, detail: str) -> None:
    """Less is better where the goal is below the level that must be reached."""
    sign = 1 if goal > must else -1
    verdict = "goal met" if sign * value >= sign * goal else "holds" if sign * value >= sign * must else "MISSED"
    print(f"{work:46} {value:7.3g} {unit:12} must {must:<5g} goal {goal:<5g} {verdict:9} {detail}", flush=True)
