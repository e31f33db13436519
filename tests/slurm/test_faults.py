"""An inversion study and a dictionary job, each on four nodes, meet a fault and finish by themselves."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest
from conftest import Striate
from support import JOBS, attempts, results_in, running_cluster, site  # noqa: F401

STUDY = ("gen:dead-leaves,size=200,channels=1,count=4", "--ranks-per-image", 2)
DICTIONARY = ("gen:dead-leaves,size=96,channels=1,count=4", "--patch", 6, "--atoms", 32, "--samples", 20000)
SAVED = {"invert": "study/shard-0/*/checkpoint.h5", "dictionary": "atoms/run/checkpoint.h5"}
LOGS = ["study/logs/shard-0.log", "atoms/logs/job.log"]
# A job starts on all four nodes, and can go on with fewer.
WIDE = ("--ntasks=4", "--nodes=2-4", "--spread-job")


def images_of(run):
    return np.array([run.arrays("reconstruction.h5", row["folder"])["image"] for row in run.table()])


def atoms_of(run):
    return run.arrays("model.h5", "")["dictionary"]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    striate = Striate(tmp_path_factory.mktemp("undisturbed"))
    return images_of(striate("invert", *STUDY, ranks=4)), atoms_of(striate("dictionary", *DICTIONARY, ranks=4))


def start_and_hold(slurm):
    """Both jobs are held still once they have saved something, so that the fault finds them at work."""
    own = site("SLURM_WAIT=3")
    often = ("--checkpoint-every", "0.001s")
    for command, script in [("invert", ["inversion", "study", 1]), ("dictionary", ["dictionary", "atoms"])]:
        inputs = STUDY if command == "invert" else DICTIONARY
        slurm(JOBS / script[0], *script[1:], *WIDE, "--", *inputs, *often, **own)
        slurm.wait(lambda command=command: list(Path().glob(SAVED[command])))
        slurm.signal(command, signal.SIGSTOP)
        assert len(set(slurm.ranks(command).values())) == 4


def release(slurm):
    for command in SAVED:
        slurm.signal(command, signal.SIGCONT)


def kill_a_rank(slurm):
    for command in SAVED:
        slurm.signal(command, on=["node3"])
    release(slurm)
    slurm.wait()
    assert all("the run crashed" in Path(log).read_text() for log in LOGS)


def crash_a_node(slurm):
    slurm.crash("node2")
    release(slurm)
    slurm.wait()
    slurm.boot("node2")


def cut_a_link(slurm):
    """It is the link of the node with the first ranks, which hold the locks, and it stays cut."""
    slurm.unplug("node1")
    release(slurm)
    slurm.wait()
    assert all("held by process" in Path(log).read_text() and "on node1" in Path(log).read_text() for log in LOGS)
    slurm.plug("node1")
    slurm.crash("node1")
    slurm.boot("node1")


def preempt(slurm):
    slurm("sbatch", "--partition=urgent", "--ntasks=8", "--output", os.devnull, "--wrap", "true")
    slurm.wait()
    assert all("with the work so far saved" in Path(log).read_text() for log in LOGS)


@pytest.mark.parametrize("fault", [kill_a_rank, preempt, crash_a_node, cut_a_link])
@pytest.mark.usefixtures("striate")
def test_jobs_finish_with_the_results_of_undisturbed_ones(slurm, undisturbed, fault):
    slurm.wait_until_idle()
    start_and_hold(slurm)
    fault(slurm)
    assert all(attempts(log) >= 2 for log in LOGS)
    assert len(results_in("study/merged").table()) == 4
    assert np.abs(images_of(results_in("study/shard-0")) - undisturbed[0]).max() < 1e-9
    assert np.abs(atoms_of(results_in("atoms/run")) - undisturbed[1]).max() < 1e-9
