"""The manual's Python, and the example."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import PROGRAM, ROOT
from PIL import Image

from striate import write_image

pytest.importorskip("torch")


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_a_page_s_code_runs(striate, page):
    write_image("photo.png", "gen:dead-leaves,size=48", bits=8)
    Image.open("photo.png").save("photo.jpg")
    Path("striate-demo").symlink_to(".")
    code = "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL))
    path = f"{Path(PROGRAM).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, "-B", "-c", code],
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0 and done.stdout, done.stderr


def test_the_descent_beats_both_simple_mappings(striate):
    words = [sys.executable, "-B", ROOT / "examples/descend_distance.py", "gen:dead-leaves,size=64", "out.png", "30"]
    distance = {
        name: float(value) for name, value in map(str.split, subprocess.check_output(words, text=True).splitlines())
    }
    assert distance["descended"] < 0.9 * min(distance["squeezed"], distance["clipped"])
    descended = np.array(Image.open("out.png"))[:, -64:]
    assert descended.min() >= 76 and descended.max() <= 179
