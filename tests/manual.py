"""The shell commands of the manual."""

import re
import shlex
from pathlib import Path

from conftest import PROGRAM, ROOT

README, TUTORIAL = ROOT / "README.md", ROOT / "docs/tutorial.md"
PHOTOGRAPHS = Path("/usr/share/backgrounds/mate/nature")


def blocks_in(page, needs=""):
    """Those marked `sh`. One that needs pip or SLURM says so in a comment above it."""
    found = re.findall(r"(?:<!-- needs: (\w+) -->\n)?```sh\n(.*?)```", page.read_text(), re.DOTALL)
    return [block for need, block in found if need == needs]


def commands_in(page, needs=""):
    lines = [line for block in blocks_in(page, needs) for line in block.splitlines()]
    return [shlex.split(line, comments=True) for line in lines]


def stand_in_for_a_checkout():
    """Makes the working folder look like a checkout that is built."""
    Path("build").symlink_to(Path(PROGRAM).parent)
    Path("jobs").symlink_to(ROOT / "jobs")
