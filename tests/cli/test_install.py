"""An installation, used from outside the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from conftest import PROGRAM

BUILD = Path(PROGRAM).parent


def output(*words, **more):
    done = subprocess.run([*map(str, words)], capture_output=True, text=True, check=False, **more)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_an_installation_serves_c_python_and_bash(striate):
    output("cmake", "--install", BUILD, "--prefix", "first")
    prefix = Path("first").rename("moved").resolve()
    examples = prefix / "share/striate/examples"
    output("cmake", "-S", examples, "-B", "by-cmake", f"-DCMAKE_PREFIX_PATH={prefix}")
    output("cmake", "--build", "by-cmake")
    (description,) = prefix.rglob("striate.pc")
    flags = output("pkg-config", "--cflags", "--libs", description).split()
    output("mpicc", examples / "least_squares.c", *flags, f"-Wl,-rpath,{description.parents[1]}", "-o", "by-flags")
    for command in (["by-cmake/least_squares"], ["mpirun", "-n", 2, "./by-flags"]):
        assert float(output(*command).split()[-1]) < 1e-6

    for ranks in (1, 2, 3):
        assert float(output("mpirun", "-n", ranks, "by-cmake/own_stage").split()[-1]) < 1e-8
        lines = [
            line.split() for line in output("mpirun", "-n", ranks, "by-cmake/distance_and_dictionary").splitlines()
        ]
        distances = [float(words[-1]) for words in lines if words[0] == "step"]
        objectives = [float(words[-1]) for words in lines if words[0] == "batch"]
        assert len(distances) == 5 and all(np.diff(distances) < 0)
        assert objectives[-1] < 0.95 * objectives[0]

    output(prefix / "bin/striate", "respond", "gen:noise,size=64", "--out", "run")
    assert "layer4/scale4" in output(sys.executable, examples / "read_responses.py", "run")
    script = 'source "$1"; COMP_WORDS=(striate dictionary --ato); COMP_CWORD=2; _striate; echo "${COMPREPLY[@]}"'
    assert output("bash", "-c", script, "-", prefix / "share/bash-completion/completions/striate") == "--atoms\n"
    assert ".SS acuity" in (prefix / "share/man/man1/striate.1").read_text()
    bare = {name: value for name, value in os.environ.items() if name != "STRIATE"}
    found = output("bash", "-c", 'source "$1"; echo "$STRIATE"', "-", prefix / "share/striate/jobs/common.sh", env=bare)
    assert Path(found.strip()).resolve() == prefix / "bin/striate"
