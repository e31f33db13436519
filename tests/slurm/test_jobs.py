"""The job scripts under a real SLURM."""

import re
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from conftest import PROGRAM
from manual import PHOTOGRAPHS, TUTORIAL, blocks_in, stand_in_for_a_checkout
from PIL import Image
from scenes import write_photographs, write_rated_pairs
from support import JOBS, attempts, results_in, running_cluster, site  # noqa: F401

SLOW = ("invert", "gen:dead-leaves,size=448", "--method", "paper+2=auto")
QUICK = ("respond", "gen:noise,size=16")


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
        ("metamers", [2], f"{SCENES} --tolerance 0.2", "merged/images.csv"),
        ("quality", [2], "scores.csv", "merged/pairs.csv"),
        ("distance", [2], "--pairs scores.csv --model observer", "merged/pairs.csv"),
        ("restoration", [2], f"{SCENES} --blur 3 --snr 8 --region fovea", "merged/restoration.csv"),
        ("fit", [], "scores.csv --checkpoint-every 0.001s", "run/model.yaml"),
        ("dictionary", [], f"{SCENES} --patch 4 --atoms 8 --samples 2000", "run/model.h5"),
        ("acuity", [], "--conditions uniform --eccentricities 0 --trials 26 --no-crowding", "run/acuity.csv"),
        ("population", [], f"{SCENES} --test gen:noise,size=16 --patch 8 --neurons 50 --draws 1", "run/rmse.csv"),
        ("depth", [], f"{SCENES} --test gen:noise,size=32 --neurons 8 --patches 4 --draws 1", "run/depth.csv"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isalpha() else "",
)
@pytest.mark.usefixtures("striate")
def test_each_study_s_script_makes_its_product(slurm, rng, script, shards, arguments, product):
    write_rated_pairs(".", rng)
    slurm(JOBS / script, "study", *shards, "--ntasks=2", "--", *arguments.split())
    slurm.wait()
    assert Path("study", product).exists()
    assert results_in(Path("study", product).parent).summary["status"] == "done"


@pytest.mark.usefixtures("striate")
def test_the_tutorial_s_study_runs(slurm):
    if not PHOTOGRAPHS.is_dir() or not shutil.which("vips"):
        pytest.skip("the packages mate-backgrounds and libvips-tools are not installed")
    stand_in_for_a_checkout()
    slurm("bash", "-ec", "".join([blocks_in(TUTORIAL)[0], *blocks_in(TUTORIAL, "slurm")]))
    slurm.wait()
    assert len(results_in("striate-tutorial/study/merged").table()) == 3 * len(list(PHOTOGRAPHS.glob("*.jpg")))


@pytest.mark.usefixtures("striate")
def test_the_papers_are_remade_by_jobs_and_collected(slurm, rng):
    write_photographs("photos", 4, 128, rng)
    said = slurm(JOBS / "papers", "papers", "--", "photos", "--quick")
    slurm.wait()
    runs = results_in("papers").results["runs"]
    assert [run["status"] for run in runs] == ["done"] * int(re.search(r"(\d+) jobs run the studies", said)[1])
    assert all(results_in(run["folder"]).summary["slurm"] for run in runs)


@pytest.mark.parametrize(
    ("launcher", "target"), [("srun --mpi=pmix", []), ("mpirun", ["--batch"])], ids=["srun", "mpirun"]
)
def test_a_signalled_job_is_requeued_and_equals_one_left_alone(striate, slurm, launcher, target):
    said = slurm(JOBS / "submit", "-n2", "-o", "log", "--", *SLOW, "--out", "job", **site(f"LAUNCHER=({launcher})"))
    slurm.wait(Path("job/.striate-run").exists)
    slurm("scancel", "--signal=USR1", *target, re.search(r"\d+", said)[0])
    alone = striate(*SLOW).arrays("reconstruction.h5")["image"]
    slurm.wait()
    assert attempts("log") == 2
    job = results_in("job")
    assert job.summary["status"] == "done" and job.summary["ranks"] == 2 and job.summary["slurm"]
    assert np.abs(job.arrays("reconstruction.h5")["image"] - alone).max() < 1e-8


@pytest.mark.usefixtures("striate")
def test_requeues_are_bounded_under_plain_sbatch(slurm):
    slurm("sbatch", "-o", "log", JOBS / "striate.sbatch", *SLOW, "--max-wall", "0.01s", **site("MOST_REQUEUES=1"))
    slurm.wait()
    assert attempts("log") == 2 and "submit the same command" in Path("log").read_text()
    slurm("sbatch", "--wait", "-o", "log", JOBS / "striate.sbatch", *QUICK)
    assert results_in("striate-respond").summary["status"] == "done"


@pytest.mark.usefixtures("striate")
def test_a_mistake_is_refused_before_it_is_queued(slurm):
    assert "missing.png" in slurm(JOBS / "inversion", "study", 2, "--", "missing.png", code=2)
    assert "leave out --out" in slurm(JOBS / "inversion", "study", 2, "--", SCENES, "--out=x", code=2)
    assert "usage: jobs/submit" in slurm(JOBS / "submit", "invert", code=2)
    assert not slurm("squeue", "--noheader")


@pytest.mark.usefixtures("striate")
def test_the_saved_state_decides_and_not_the_launcher_s_code(slurm):
    """The launcher's code is what KillOnBadExit makes of it, when it kills the ranks that are last to leave."""
    killing = site('killing() { srun "$@"; return 143; }', "LAUNCHER=(killing)", "MOST_CRASHES=0")
    command = ("respond", "gen:noise,size=16,count=2", "--max-wall", "0.01s")
    job = re.search(r"\d+", slurm(JOBS / "submit", "-o", "log", "--", *command, **killing))[0]
    slurm.wait()
    assert attempts("log") == 2 and results_in("striate-respond").summary["status"] == "done"
    assert "JobState=COMPLETED" in slurm("scontrol", "show", "job", job)


@pytest.mark.usefixtures("striate")
def test_a_crash_at_the_start_is_tried_again_a_few_times(slurm):
    first_fails = "LAUNCHER=(srun); [[ ${SLURM_RESTART_COUNT:-} ]] || LAUNCHER=(false)"
    slurm(JOBS / "submit", "-o", "once", "--", *QUICK, "--out=a", **site(first_fails))
    Path("always.sh").write_text(Path("site.sh").read_text() + "\nLAUNCHER=(false) MOST_CRASHES=1")
    slurm(JOBS / "submit", "-o", "always", "--", *QUICK, "--out=b", STRIATE_SITE="always.sh")
    slurm("sbatch", "-o", "refused", JOBS / "striate.sbatch", "respond", "missing.png")
    slurm.wait()
    assert attempts("once") == 2 and results_in("a").summary["status"] == "done"
    assert attempts("always") == 2 and "MOST_CRASHES is 1" in Path("always").read_text()
    assert attempts("refused") == 1 and not list(Path().glob("*/.striate-crashes*"))


def test_a_crash_after_an_earlier_run_was_cleared_away_is_tried_again(striate, slurm):
    striate(*QUICK, "--seed", 1, out="job")
    clears = "clears() { rm job/summary.json; return 137; }; [[ ${SLURM_RESTART_COUNT:-} ]] || LAUNCHER=(clears)"
    slurm(JOBS / "submit", "-o", "log", "--", *QUICK, "--out=job", "--overwrite", **site(clears))
    slurm.wait()
    assert attempts("log") == 2 and results_in("job").summary["seed"] == 0


@pytest.mark.usefixtures("striate")
def test_a_cancelled_job_saves_and_stays_cancelled(slurm):
    job = re.search(r"\d+", slurm(JOBS / "submit", "-n2", "-o", "log", "--", *SLOW, "--out", "job"))[0]
    slurm.wait(Path("job/.striate-run").exists)
    slurm("scancel", job)
    slurm.wait()
    assert attempts("log") == 1 and results_in("job").summary["status"] == "stopped"


@pytest.mark.usefixtures("striate")
def test_a_job_without_the_environment_keeps_its_site(slurm):
    loads = "set_up_job() { export LOADED=yes OMPI_MCA_mpi_yield_when_idle=1; }"
    own = site(loads, """LAUNCHER=(srun sh -c 'echo "loaded: $LOADED"; exec "$@"' sh)""")
    slurm(JOBS / "submit", "--export=NONE", "-o", "log", "--", *QUICK, **own)
    slurm.wait()
    assert "loaded: yes" in Path("log").read_text() and results_in("striate-respond").summary["status"] == "done"


@pytest.mark.parametrize(
    "options", [["--array=0-1%1", "--nodelist=node[2-3]"], ["-a", "0-1", "-wnode[2-3]", "--ntasks-per-node", 1]]
)
@pytest.mark.usefixtures("striate")
def test_the_merge_runs_once_whatever_the_shards_ask_for(slurm, options):
    slurm(JOBS / "inversion", "study", 2, *options, "--", SCENES)
    slurm.wait()
    assert attempts("study/logs/merge.log") == 1 and len(results_in("study/merged").table()) == 2
    assert results_in("study/shard-1").summary["slurm"]["nodes"] == "node[2-3]"


@pytest.mark.usefixtures("striate")
def test_tasks_that_mpi_did_not_join_are_told_what_to_use(slurm):
    said = slurm("srun", "--mpi=none", "-n3", PROGRAM, *QUICK, code=2)
    assert "--mpi=pmix" in said and "MPICH" in said and "another run" not in said
    assert not Path("striate-respond/summary.json").exists()


@pytest.mark.usefixtures("striate")
def test_no_team_waits_for_the_first_rank_to_get_its_images(slurm, rng):
    """The first rank is held still, and meanwhile the other nodes take every image that is left."""
    Path("photos").mkdir()
    for i in range(13):
        np.save(f"photos/{i}.npy", rng.random((1024, 1024) if i == 0 else (256, 256)))
    slurm(JOBS / "submit", "-N4", "-o", "log", "--", "invert", "photos", "--ranks-per-image", 1, "--out", "job")
    slurm.wait(Path("job/1").exists)
    slurm.signal("invert", signal.SIGSTOP, on=["node1"])
    slurm.wait(lambda: len(list(Path("job").glob("*/reconstruction.h5"))) >= 12)
    assert not Path("job/0/reconstruction.h5").exists()
    slurm.signal("invert", signal.SIGCONT, on=["node1"])
    slurm.wait()
    job = results_in("job")
    assert job.summary["queue"] == "files" and len(job.table()) == 13
    assert min(job.summary["idle_seconds"][1:]) > job.summary["idle_seconds"][0]
