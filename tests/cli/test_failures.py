"""No work is lost to a stop, a kill, a damaged checkpoint or a full disk."""

import os
import resource
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

INVERT = ("invert", "gen:dead-leaves,size=160,count=2")
REDUNDANCY = ("redundancy", "gen:dead-leaves,size=160,channels=1,count=90", "--samples", 3000)
AT_ONCE = ("--max-wall", "0.01s")
EVERY_STEP = ("--checkpoint-every", "0.001s")


def outcome(run):
    if run.summary["command"] == "redundancy":
        return run.column("bits", "pairs")
    return np.array([run.arrays("reconstruction.h5", folder)["image"] for folder in (r["folder"] for r in run.table())])


def start(striate, *arguments, ranks):
    words = striate.command(*arguments, "--out", "work", "--quiet", ranks=ranks)
    # Otherwise mpirun waits a second between its signals to the other ranks.
    env = {**os.environ, "OMPI_MCA_odls_base_sigkill_timeout": "0"}
    return subprocess.Popen(words, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def saves(pattern="checkpoint*"):
    return {(entry, os.stat(entry).st_ino) for entry in Path("work").rglob(pattern) if entry.exists()}


def wait_for(process, condition):
    while process.poll() is None:
        try:
            if condition():
                return
        except FileNotFoundError:
            pass


def ranks_of(launcher):
    return [int(pid) for pid in subprocess.check_output(["pgrep", "-P", str(launcher.pid)]).split()]


@pytest.mark.parametrize("command", [INVERT, REDUNDANCY], ids=["invert", "redundancy"])
def test_a_signal_on_two_ranks_and_a_resume_on_three(striate, command):
    job = start(striate, *command, *EVERY_STEP, ranks=2)
    wait_for(job, saves)
    job.send_signal(signal.SIGUSR1)
    assert job.wait() == 75
    resumed = striate(*command, out="work", ranks=3)
    assert np.allclose(outcome(resumed), outcome(striate(*command)), rtol=0, atol=1e-9, equal_nan=True)


@pytest.mark.parametrize("ranks", [1, 2])
def test_sigterm_saves_and_stops(striate, ranks):
    job = start(striate, "invert", "gen:dead-leaves,size=400,count=4", "--ranks", ranks, ranks=1)
    wait_for(job, Path("work/.striate-run").exists)
    job.terminate()
    assert job.wait() == 75
    assert saves() and '"stopped"' in Path("work/summary.json").read_text()


def test_a_rank_is_killed_at_twenty_moments(striate, rng):
    """Every second kill comes as soon as a file is being written."""
    command, during_a_write = ("invert", "gen:dead-leaves,size=160,count=6", "--ranks-per-image", 2), 0
    for moment in range(20):
        before = saves("checkpoint.h5")
        job = start(striate, *command, *EVERY_STEP, ranks=2 + moment % 3 // 2)
        wait_for(job, lambda before=before: saves("checkpoint.h5") - before)
        victim = rng.choice(ranks_of(job))
        time.sleep(rng.uniform(0, 0.1))
        if moment % 2:
            wait_for(job, lambda: saves("*partial*"))
        os.kill(victim, signal.SIGKILL)
        assert job.wait() not in (0, 2)
        during_a_write += bool(saves("*partial*"))
    assert during_a_write > 0
    resumed = striate(*command, out="work", ranks=2)
    assert np.abs(outcome(resumed) - outcome(striate(*command, ranks=2))).max() < 1e-9
    assert not saves("*partial*") and not saves()


@pytest.mark.parametrize("command", [INVERT, REDUNDANCY], ids=["invert", "redundancy"])
def test_a_damaged_checkpoint_falls_back_with_a_warning(striate, command):
    for _ in range(2):
        striate(*command, *AT_ONCE, out="work", code=75)
    (newest,) = Path("work").rglob("checkpoint.h5")
    data = bytearray(newest.read_bytes())
    data[len(data) // 2] ^= 1
    newest.write_bytes(data)
    resumed = striate(*command, "--ranks-per-image", 2, out="work", ranks=2)
    assert "damaged" in resumed.stderr
    assert np.allclose(outcome(resumed), outcome(striate(*command)), rtol=0, atol=1e-9, equal_nan=True)


def test_changed_inputs_and_parameters_are_refused(striate, rng):
    np.save("a.npy", rng.random((64, 64)))
    striate("invert", "a.npy", *AT_ONCE, out="work", code=75)
    striate.refuses("invert", "a.npy", "--set", "masking.b=0.05", out="work", saying=["masking.b"], ranks=2)
    np.save("a.npy", rng.random((64, 64)))
    striate.refuses("invert", "a.npy", out="work", saying=["input"], ranks=2)


@pytest.mark.parametrize("command", [INVERT, REDUNDANCY], ids=["invert", "redundancy"])
def test_a_write_that_does_not_fit_keeps_the_last_good_state(striate, command):
    striate(*command, *AT_ONCE, out="work", code=75)
    good = {path: path.read_bytes() for path, _ in saves()}

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500000, 500000))

    run = striate(*command, *AT_ONCE, out="work", code=1, preexec_fn=limit)
    assert len(run.messages) == 1 and "checkpoint" in run.messages[0]
    assert good and good == {path: path.read_bytes() for path, _ in saves()}
    assert striate(*command, out="work").summary["status"] == "done"


def test_one_run_at_a_time_in_a_folder(striate):
    job = start(striate, *INVERT, *EVERY_STEP, ranks=1)
    wait_for(job, saves)
    job.send_signal(signal.SIGSTOP)
    try:
        striate.refuses(*INVERT, "--overwrite", out="work", saying=["another run", f"process {job.pid} on"], ranks=2)
    finally:
        job.kill()
        job.wait()
    assert striate(*INVERT, out="work").results["max_error"] < 1e-8


def test_a_requeued_job_waits_for_the_lock_as_long_as_it_may_run(striate):
    job = start(striate, *INVERT, *EVERY_STEP, ranks=1)
    wait_for(job, saves)
    job.send_signal(signal.SIGSTOP)
    requeued = {"SLURM_RESTART_COUNT": "1"}
    try:
        run = striate(*INVERT, "--max-wall", "2s", out="work", code=75, env=requeued, ranks=2)
        assert f"held by process {job.pid} on" in run.stderr
        words = striate.command(*INVERT, "--out", "work")
        second = subprocess.Popen(words, env={**os.environ, **requeued}, stderr=subprocess.PIPE, text=True)
        assert "waiting" in second.stderr.readline()
    finally:
        job.kill()
        job.wait()
    second.communicate()
    assert second.returncode == 0


def test_finished_images_are_not_redone(striate):
    command = ("respond", "gen:noise,size=32,count=3")
    striate(*command, *AT_ONCE, out="work", code=75)
    first = saves("responses.h5")
    striate(*command, out="work", ranks=2)
    assert len(first) == 1 and first < saves("responses.h5")


@pytest.mark.parametrize("command", [INVERT, REDUNDANCY], ids=["invert", "redundancy"])
@pytest.mark.parametrize("team", [1, 3])
def test_over_tcp_alone(striate, command, team):
    tcp = {"OMPI_MCA_btl": "self,tcp", "OMPI_MCA_btl_tcp_if_include": "lo", "OMPI_MCA_oob_tcp_if_include": "lo"}
    run = striate(*command, "--ranks-per-image", team, ranks=3, env={**tcp, "OMPI_MCA_osc": "^sm"})
    assert np.allclose(outcome(run), outcome(striate(*command)), rtol=0, atol=1e-9, equal_nan=True)
    assert run.summary["queue"] == ("files" if command is REDUNDANCY and team == 1 else "none")


def test_a_ticket_for_several_images_leaves_none_out(striate):
    command = ("respond", "gen:noise,size=8,channels=1,count=700", "--layer", 1)
    run = striate(*command, ranks=2, env={"OMPI_MCA_osc": "^sm"})
    assert run.summary["queue"] == "files" and len(run.table()) == 700
    assert not list(run.out.glob(".striate-queue*"))


def test_a_merge_names_what_is_wrong(striate):
    for i in range(3):
        striate("respond", "gen:noise,size=16,count=3", "--shard", f"{i}/3", out=f"s{i}")
    striate("respond", "gen:noise,size=16,count=3", "--shard", "1/3", "--seed", 1, out="other")
    striate.refuses("report", "s0", "s2", saying=["missing", "1/3"])
    striate.refuses("report", "s0", "s1", "s1", "s2", saying=["s1", "1/3"])
    striate.refuses("report", "s0", "other", "s2", saying=["other", "another study"])


def test_a_finished_table_is_not_redone(striate):
    command = ("redundancy", "gen:dead-leaves,size=128,channels=1,count=2")
    first, table = striate(*command, out="work").summary, saves("pairs.csv")
    assert striate(*command, out="work", ranks=2).summary == first and saves("pairs.csv") == table


def test_the_summary_shows_an_idle_rank(striate):
    run = striate("invert", "gen:dead-leaves,size=800", "--ranks-per-image", 1, ranks=2)
    busy = run.summary["busy_seconds"]
    assert run.summary["imbalance"] == pytest.approx(max(busy) / np.mean(busy) - 1)
    # However fast the machine is, one rank waits for as long as the other inverts.
    assert max(busy) - min(busy) > 0.8 * run.column("seconds_inverse")[0]
