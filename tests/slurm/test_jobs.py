"""The job scripts under a real one-node SLURM."""

import os
import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from conftest import PROGRAM, ROOT, Run
from PIL import Image

JOBS = ROOT / "jobs"
SLOW = ("invert", "gen:dead-leaves,size=640", "--method", "paper+2=auto")


class Cluster:
    def __init__(self, process, folder):
        self.enter = ["nsenter", f"--net=/proc/{process.pid}/ns/net"]
        self.env = {**os.environ, "SLURM_CONF": f"{folder}/slurm.conf", "STRIATE": PROGRAM}
        self.env["OMPI_MCA_oob_tcp_if_include"] = "lo"

    def __call__(self, *words, code=0, **env):
        done = subprocess.run(
            [*self.enter, *map(str, words)], env={**self.env, **env}, capture_output=True, text=True, check=False
        )
        assert done.returncode == code, done.stderr
        return done.stdout + done.stderr

    def wait(self, ready=None):
        for _ in range(1200):
            if ready() if ready else not self("squeue", "--noheader"):
                return
            time.sleep(0.1)
        pytest.fail(self("squeue"))


@pytest.fixture(scope="module")
def slurm():
    path = os.environ["PATH"] + ":/usr/sbin"
    if missing := [
        tool for tool in ("slurmctld", "slurmd", "sbatch", "munged", "ip") if not shutil.which(tool, path=path)
    ]:
        pytest.skip(f"{missing[0]} is not installed")
    if subprocess.run(["unshare", "--net", "true"], capture_output=True, check=False).returncode:
        pytest.skip("a private network needs root")
    with tempfile.TemporaryDirectory(prefix="slurm-") as folder:
        os.chmod(folder, 0o755)
        start = ["unshare", "--net", Path(__file__).with_name("cluster"), folder]
        with subprocess.Popen(start, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
            assert process.stdout.readline() == "ready\n"
            yield Cluster(process, folder)


def results_in(folder):
    return Run(subprocess.CompletedProcess([], 0, "", ""), Path(folder))


def site(*lines):
    Path("site.sh").write_text("\n".join([(JOBS / "site.sh").read_text(), *lines]))
    return {"STRIATE_SITE": "site.sh"}


@pytest.mark.parametrize(
    ("script", "options", "table", "column"),
    [("inversion", ["--keep", 0.9], "images", "psnr"), ("redundancy", ["--samples", "all"], "pairs", "bits")],
)
def test_an_array_and_its_merge_equal_one_run(striate, slurm, rng, script, options, table, column):
    photos, study = Path("""it's "my" $(photos)"""), Path("a 100% 'study'")
    photos.mkdir()
    for i in range(5):
        Image.fromarray(rng.integers(100, 140, (96, 80), np.uint8)).save(photos / f"scene {i}.png")
    slurm(JOBS / script, study, 3, "--ntasks=2", "--", photos, *options)
    alone = striate({"inversion": "invert"}.get(script, script), photos, *options)
    slurm.wait()
    assert len(list((study / "logs").iterdir())) == 4
    merged = results_in(study / "merged").column(column, table)
    assert np.isfinite(merged).any()
    assert np.allclose(merged, alone.column(column, table), rtol=1e-6, equal_nan=True)


SCENES = "gen:dead-leaves,size=48,channels=1,count=2"


@pytest.mark.parametrize(
    ("script", "shards", "arguments", "product"),
    [
        ("geometry", [2], f"{SCENES} --max-steps 3 --ranks-per-image 2", "merged/images.csv"),
        ("quality", [2], "scores.csv", "merged/pairs.csv"),
        ("distance", [2], "--pairs scores.csv --model observer", "merged/pairs.csv"),
        ("restoration", [2], f"{SCENES} --blur 3 --snr 8 --region fovea", "merged/restoration.csv"),
        ("fit", [], "scores.csv --checkpoint-every 0.001s", "run/model.yaml"),
        ("dictionary", [], f"{SCENES} --patch 4 --atoms 8 --samples 2000", "run/model.h5"),
        ("acuity", [], "--conditions uniform --eccentricities 0 --trials 26 --no-crowding", "run/acuity.csv"),
        ("population", [], f"{SCENES} --test gen:noise,size=16 --patch 8 --neurons 50 --draws 1", "run/rmse.csv"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isalpha() else "",
)
@pytest.mark.usefixtures("striate")
def test_each_study_s_script_makes_its_product(slurm, rng, script, shards, arguments, product):
    with open("scores.csv", "w") as table:
        table.write("reference,distorted,dmos\n")
        for r, clean in enumerate(rng.integers(80, 160, (2, 32, 32), np.uint8)):
            Image.fromarray(clean).save(f"{r}.png")
            for level in (5, 20, 60):
                Image.fromarray(clean + rng.integers(0, level, clean.shape, np.uint8)).save(f"{r}-{level}.png")
                table.write(f"{r}.png,{r}-{level}.png,{level + r}\n")
    slurm(JOBS / script, "study", *shards, "--ntasks=2", "--", *arguments.split())
    slurm.wait()
    assert Path("study", product).exists()
    assert results_in(Path("study", product).parent).summary["status"] == "done"


@pytest.mark.parametrize(
    ("launcher", "target"), [("srun --mpi=pmix", []), ("mpirun", ["--batch"])], ids=["srun", "mpirun"]
)
def test_a_signalled_job_is_requeued_and_equals_one_left_alone(striate, slurm, launcher, target):
    said = slurm(JOBS / "submit", "-n2", "-o", "log", "--", *SLOW, "--out", "job", **site(f"LAUNCHER=({launcher})"))
    slurm.wait(Path("job/.striate-run").exists)
    slurm("scancel", "--signal=USR1", *target, re.search(r"\d+", said)[0])
    alone = striate(*SLOW).arrays("reconstruction.h5")["image"]
    slurm.wait()
    assert re.findall(r"attempt (\d)", Path("log").read_text()) == ["1", "2"]
    job = results_in("job")
    assert job.summary["status"] == "done" and job.summary["ranks"] == 2 and job.summary["slurm"]
    assert np.abs(job.arrays("reconstruction.h5")["image"] - alone).max() < 1e-8


@pytest.mark.usefixtures("striate")
def test_requeues_are_bounded_under_plain_sbatch(slurm):
    slurm("sbatch", "-o", "log", JOBS / "striate.sbatch", *SLOW, "--max-wall", "0.01s", **site("MOST_REQUEUES=1"))
    slurm.wait()
    log = Path("log").read_text()
    assert re.findall(r"attempt (\d)", log) == ["1", "2"] and "submit the same command" in log
    slurm("sbatch", "--wait", "-o", "log", JOBS / "striate.sbatch", "respond", "gen:noise,size=16")
    assert results_in("striate-respond").summary["status"] == "done"


@pytest.mark.usefixtures("striate")
def test_a_mistake_is_refused_before_it_is_queued(slurm):
    assert "missing.png" in slurm(JOBS / "inversion", "study", 2, "--", "missing.png", code=2)
    assert "leave out --out" in slurm(JOBS / "inversion", "study", 2, "--", SCENES, "--out=x", code=2)
    assert "usage: jobs/submit" in slurm(JOBS / "submit", "invert", code=2)
    assert not slurm("squeue", "--noheader")
