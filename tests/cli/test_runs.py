"""What a run leaves, and how it treats its folder and its inputs."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

IMAGE = "gen:noise,size=64"


def save_pictures(rng, *names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(rng.integers(0, 256, (64, 70)).astype(np.uint8)).save(name)


def test_help_and_version(striate):
    overview = subprocess.check_output(striate.command("--help"), text=True)
    assert "striate respond" in overview
    assert "masking.gamma" in subprocess.check_output(striate.command("invert", "--help"), text=True)
    version = subprocess.check_output(striate.command("--version"), text=True)
    assert version.split() == ["striate", striate("respond", IMAGE).summary["version"]]


def test_the_summary_records_the_run(striate):
    run = striate("invert", IMAGE, "--seed", 5, "--set", "ppd=50", ranks=2, env={"SLURM_JOB_NAME": "x"})
    summary = run.summary
    assert (summary["format"], summary["command"], summary["status"]) == (1, "invert", "done")
    assert (summary["seed"], summary["ranks"], len(summary["peak_memory_bytes"])) == (5, 2, 2)
    assert summary["arguments"][-2:] == ["--set", "ppd=50"]
    assert (summary["parameters"]["ppd"], summary["parameters"]["contrast.b.T"]) == (50, 4)
    assert 0 < sum(summary["seconds"][phase] for phase in ("read", "compute", "write")) < summary["seconds"]["total"]
    assert "max_error" in run.stdout


def test_a_summary_s_parameters_and_a_yaml_file_set_the_same_model(striate):
    first = striate("respond", IMAGE, "--set", "masking.gamma=1.4", "--set", "wavelet.b.scale1=0.3")
    Path("again.json").write_text(json.dumps(first.summary["parameters"]))
    Path("model.yaml").write_text("masking:\n  gamma: 1.4\nwavelet:\n  b: {scale1: 0.3}\n")
    expected = first.arrays()["layer4/scale1"]
    for name in ("again.json", "model.yaml"):
        assert np.array_equal(striate("respond", IMAGE, "--model", name).arrays()["layer4/scale1"], expected)
    assert not np.allclose(striate("respond", IMAGE).arrays()["layer4/scale1"], expected)


@pytest.mark.parametrize("ranks", [1, 3])
def test_folders_are_searched_in_natural_order_and_names_do_not_clash(striate, rng, ranks):
    names = ["d/a/x.jpg", "d/a/x.png", "d/b/x.png", "d/img2.png", "d/img10.png", "d/summary.json.png"]
    save_pictures(rng, *names, "d/.hidden.png")
    Path("d/notes.txt").write_text("not an image")
    Path("d/b/loop").symlink_to("..")
    run = striate("respond", "d", ranks=ranks, out="d/out")
    assert [row["image"] for row in run.table()] == names
    assert len({(run.out / row["folder"] / "responses.h5").read_bytes() for row in run.table()}) == len(names)
    assert "done already" in striate("respond", "d", out="d/out").stderr
    assert len(striate("invert", "d/out").table()) == len(names)


@pytest.mark.parametrize("ranks", [1, 3])
def test_one_bad_file_is_skipped_and_listed(striate, rng, ranks):
    save_pictures(rng, "d/1.png", "d/2.png", "d/3.png", "d/4.png")
    Path("d/2.png").write_bytes(Path("d/2.png").read_bytes()[:900])
    run = striate("invert", "d", ranks=ranks, code=1)
    assert [row["image"] for row in run.table()] == ["d/1.png", "d/3.png", "d/4.png"]
    assert [(row["image"], "truncated" in row["reason"]) for row in run.table("skipped")] == [("d/2.png", True)]


def test_the_same_command_finds_its_work_done_and_mends_what_is_missing(striate):
    images = "gen:noise,size=64,count=2"
    out = striate("invert", images, out="o").out
    stamps = {path: path.stat().st_mtime_ns for path in out.glob("noise-0/*")}
    assert "done already" in striate("invert", images, out="o", ranks=2).stderr
    (out / "noise-1" / "reconstruction.png").unlink()
    striate("invert", images, out="o")
    assert (out / "noise-1" / "reconstruction.png").exists()
    assert stamps == {path: path.stat().st_mtime_ns for path in out.glob("noise-0/*")}


def test_another_run_s_folder_needs_overwrite_which_spares_the_user_s_files(striate):
    out = striate("invert", IMAGE, out="o").out
    for mine in (out / "notes.txt", out / "noise" / "mine.png"):
        mine.write_text("mine")
    striate.refuses("invert", IMAGE, "--set", "ppd=30", out="o", saying=["ppd", "--overwrite"])
    np.save("nan.npy", np.full((9, 9), np.nan))
    striate.refuses("invert", "nan.npy", "--overwrite", out="o", saying=["NaN"])
    striate("respond", "gen:grating,size=64", "--overwrite", out="o")
    assert [path.name for path in (out / "noise").iterdir()] == ["mine.png"]
    assert (out / "notes.txt").read_text() == "mine"
    assert not (out / "stages.csv").exists()


def test_shards_divide_the_inputs(striate):
    images = "gen:noise,size=64,count=5"
    parts = [striate("respond", images, "--shard", f"{i}/3").table() for i in range(3)]
    assert [row["folder"] for part in parts for row in part] == [f"noise-{i}" for i in range(5)]


def test_a_dry_run_writes_nothing(striate):
    run = striate("invert", "gen:dead-leaves,size=1000,count=4", "--dry-run", ranks=2)
    assert "2 teams of 1 rank" in run.stdout
    assert "--mem=" in run.stdout
    assert not run.out.exists()


def test_seeds_change_generated_images(striate):
    a, b = (striate("respond", IMAGE, "--layer", 1, "--seed", seed).arrays()["layer1"] for seed in (0, 1))
    assert abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < 0.1
