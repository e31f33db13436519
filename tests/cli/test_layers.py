"""The rules of docs/architecture.md that the source can be held to."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
LAYERS = [
    ["partition"],
    ["base"],
    ["kernel"],
    ["linear"],
    ["io"],
    ["data"],
    ["stage"],
    ["stats"],
    ["sparse"],
    ["model"],
    ["hevs", "hmax", "population"],
    ["analysis"],
]
LEVEL = {folder: level for level, folders in enumerate(LAYERS) for folder in folders}


def sources(folder):
    found = sorted((ROOT / folder).rglob("*.[ch]"))
    assert found
    return found


def test_a_folder_includes_only_those_below_it():
    wrong = [
        f"{path.relative_to(ROOT)} includes {used}/"
        for folder, level in LEVEL.items()
        for path in sources(folder if folder == "partition" else f"src/{folder}")
        for used in re.findall(r'#include "(\w+)/', path.read_text())
        if used != folder and LEVEL.get(used, len(LAYERS)) >= level
    ]
    assert wrong == []


def test_public_headers_and_examples_include_no_private_header():
    assert [path for path in sources("src/include") + sources("examples") if '#include "' in path.read_text()] == []
    assert [path for path in sources("python") if re.search(r'#include "\w+/', path.read_text())] == []


def test_no_driver_or_analysis_tests_a_model_s_kind():
    kinds = re.compile(r"\b(cascade|wavelet|hevs|hmax|population)_kind\b")
    assert [path for path in sources("drivers") + sources("src/analysis") if kinds.search(path.read_text())] == []
