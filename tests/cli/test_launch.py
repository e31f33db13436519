"""The ways in which ranks are started."""

import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

SMALL = ("respond", "gen:noise,size=64,count=4")


@pytest.fixture
def plain_shell(monkeypatch):
    for name in list(os.environ):
        if name.startswith(("OMPI_", "PRTE_")):
            monkeypatch.delenv(name)


@pytest.mark.usefixtures("plain_shell")
def test_ranks_needs_no_launcher(striate):
    one, three = striate(*SMALL), striate(*SMALL, "--ranks", 3, "--ranks-per-image", 1)
    assert (three.summary["ranks"], three.summary["queue"]) == (3, "memory")
    assert one.table() and [row["image"] for row in one.table()] == [row["image"] for row in three.table()]
    assert 1 <= striate(*SMALL, "--ranks=all").summary["ranks"] <= len(os.sched_getaffinity(0))
    assert "done already" in striate(*SMALL, out=three.out).stderr
    refused = striate.refuses("respond", "missing.png", "--ranks", 2, saying=["missing.png"])
    assert refused.stderr.splitlines() == refused.messages


@pytest.mark.parametrize(("number", "code"), [(signal.SIGTERM, 75), (signal.SIGINT, -signal.SIGINT)])
def test_a_signal_to_the_process_group_ends_the_ranks_in_good_order(striate, number, code):
    """A terminal and `timeout` both signal the whole group."""
    Path("temporary").mkdir()
    job = subprocess.Popen(
        striate.command("invert", "gen:dead-leaves,size=400,count=40", "--ranks", 2, "--out", "work"),
        env={**os.environ, "TMPDIR": str(Path("temporary").resolve())},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while job.poll() is None and not Path("work/.striate-run").exists():
        time.sleep(0.01)
    os.killpg(job.pid, number)
    assert job.wait() == code
    assert not list(Path("temporary").iterdir())
    assert subprocess.run(["pgrep", "--session", str(job.pid)], check=False).returncode == 1


def test_ranks_leaves_a_script_s_standard_input_alone(striate):
    script = ["sh", "-c", '"$@" >/dev/null; cat', "sh", *striate.command(*SMALL, "--ranks", 2)]
    assert subprocess.run(script, input="next\n", capture_output=True, text=True, check=True).stdout == "next\n"


def test_ranks_is_checked(striate):
    for value in ("0", "many", "2.5", "99999"):
        striate.refuses(*SMALL, "--ranks", value, saying=["--ranks", value])
    striate.refuses(*SMALL, "--ranks", 3, ranks=2, saying=["--ranks is 3", "started 2"])


@pytest.mark.usefixtures("plain_shell")
def test_a_plain_run_has_no_session_folder_to_share(striate):
    """A file stands where Open MPI would make the folder, as if another run had just removed it."""
    Path("temporary").mkdir()
    for host in {os.uname().nodename, os.uname().nodename.split(".")[0]}:
        Path(f"temporary/ompi.{host}.{os.getuid()}").touch()
    for ranks in (1, 2):
        striate(*SMALL, "--ranks", ranks, env={"TMPDIR": str(Path("temporary").resolve())})
    assert all(entry.is_file() for entry in Path("temporary").iterdir())


def test_a_site_s_transport_is_left_alone(striate, monkeypatch):
    """Open MPI lists the settings in force, each with its source."""
    transports = {"pml": "^cm,ucx", "btl": "vader,self"}
    for name in transports:
        monkeypatch.delenv(f"OMPI_MCA_{name}", raising=False)
    settings = {**transports, "mpi_show_mca_params": "file,enviro"}
    Path(".openmpi").mkdir()
    Path(".openmpi/mca-params.conf").write_text("".join(f"{name} = {value}\n" for name, value in settings.items()))
    run = striate(*SMALL, ranks=2, env={"HOME": os.getcwd()})
    for name, value in transports.items():
        assert f" {name}={value} (file" in run.stderr


def test_tasks_that_mpi_did_not_join_may_work_apart(striate):
    step = {
        **os.environ,
        "SLURM_JOB_ID": "7",
        "SLURM_JOBID": "7",
        "SLURM_NODELIST": "here",
        "SLURM_STEP_ID": "0",
        "SLURM_STEP_NUM_TASKS": "2",
    }
    tasks = [subprocess.Popen(striate.command(*SMALL, "--shard", f"{i}/2", "--out", i), env=step) for i in (0, 1)]
    assert [task.wait() for task in tasks] == [0, 0]
