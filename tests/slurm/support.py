"""What the tests under SLURM share."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from cluster import Cluster
from conftest import PROGRAM, ROOT, Run

JOBS = ROOT / "jobs"


@pytest.fixture(scope="module", name="slurm")
def running_cluster():
    for tool in ("slurmctld", "slurmd", "sbatch", "munged", "ip"):
        if not shutil.which(tool, path=os.environ["PATH"] + ":/usr/sbin"):
            pytest.skip(f"{tool} is not installed")
    if subprocess.run(["unshare", "--net", "--pid", "--fork", "true"], capture_output=True, check=False).returncode:
        pytest.skip("a private network needs root")
    with tempfile.TemporaryDirectory(prefix="slurm-") as folder:
        cluster = Cluster(folder, os.path.realpath(PROGRAM))
        yield cluster
        cluster.close()


def results_in(folder):
    return Run(subprocess.CompletedProcess([], 0, "", ""), Path(folder))


def site(*lines):
    Path("site.sh").write_text("\n".join([(JOBS / "site.sh").read_text(), *lines]))
    return {"STRIATE_SITE": "site.sh"}


def attempts(log):
    return len(re.findall(r"^== .*, attempt \d+,", Path(log).read_text(), re.MULTILINE))
