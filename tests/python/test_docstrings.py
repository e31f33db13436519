"""The examples in the package's docstrings."""

import doctest
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from conftest import PROGRAM

import striate as package

torch = pytest.importorskip("torch")


def examples_of(item):
    return doctest.DocTestFinder().find(item, f"{item.__module__}.{item.__name__}", module=False)


NAMES = {"striate": package, "np": np, "torch": torch, "subprocess": subprocess}
PUBLIC = [getattr(module, name) for module in (package, package.torch) for name in module.__all__]
FOUND = [
    *doctest.DocTestFinder(recurse=False).find(package),
    *(test for item in [*PUBLIC, package.Model.__base__] for test in examples_of(item)),
]
EXAMPLES = {test.name: test for test in FOUND if test.examples}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(PROGRAM).parent}{os.pathsep}{os.environ['PATH']}")
    torch.manual_seed(0)
    EXAMPLES[name].globs = dict(NAMES)
    assert doctest.DocTestRunner(verbose=False).run(EXAMPLES[name]).failed == 0


def test_every_public_function_has_an_example():
    functions = [name for name in package.__all__ if name.islower()]
    methods = [name for name in dir(package.Model) if name[0] != "_" and callable(getattr(package.Model, name))]
    shown = {name.rpartition(".")[2] for name in EXAMPLES}
    assert {*functions, *methods, "Model", "DictionaryLearning", "Distance"} - shown == set()
