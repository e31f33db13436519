"""Finished work and users' files outlast mistakes, repeats and --overwrite."""

import shutil
import subprocess
from pathlib import Path

import pytest

IMAGES = "gen:noise,size=16,count=3"


@pytest.mark.parametrize("ranks", [1, 2])
def test_meeting_a_user_s_file_at_the_end_costs_no_work(striate, ranks):
    Path("a").mkdir()
    Path("a/images.csv").write_text("mine")
    message = striate("respond", IMAGES, "--overwrite", out="a", code=2, ranks=ranks).messages[-1]
    assert "images.csv" in message and "did not write" in message
    made = {path: path.stat().st_mtime_ns for path in Path("a").glob("*/responses.h5")}
    assert len(made) == 3 and Path("a/images.csv").rename("mine.csv").read_text() == "mine"
    assert len(striate("respond", IMAGES, out="a").table()) == 3
    assert made == {path: path.stat().st_mtime_ns for path in made}


def test_a_merge_cannot_replace_its_own_input(striate):
    striate("respond", IMAGES, out="a")
    striate.refuses("report", "./a/", "--overwrite", out="a", saying=["one of the runs"])


def test_a_merge_records_the_seed_of_its_shards(striate):
    for i in range(2):
        striate("respond", IMAGES, "--seed", 7, "--shard", f"{i}/2", out=f"s{i}")
    assert striate("report", "s0", "s1").summary["seed"] == 7


def test_a_repeat_redraws_a_lost_report_and_keeps_the_verdict(striate):
    Path("broken.png").write_text("no picture")
    command = ("retina", "gen:noise,size=32", "broken.png")
    first = striate(*command, out="a", code=1).summary
    page = Path("a/report.html").read_text()
    Path("a/report.html").unlink()
    assert striate(*command, out="a", code=1, ranks=2).summary == first
    assert Path("a/report.html").read_text() == page


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (["distance", "gen:noise,size=16,channels=1", "gen:noise,size=16,channels=3"], "--grey"),
        (["population", IMAGES, "--test", "broken.png", "--patch", 16], "broken.png"),
    ],
)
def test_a_bad_second_input_is_refused_before_a_run_makes_way(striate, command, words):
    Path("broken.png").write_text("no picture")
    striate("respond", IMAGES, out="a")
    striate.refuses(*command, "--overwrite", out="a", saying=[words], ranks=2)


def test_overwrite_retries_a_failure(striate):
    command = ("invert", "gen:noise,size=16", "--max-steps", 1)
    (result,) = striate(*command, out="a", code=1).out.glob("*/result.json")
    before = result.stat().st_mtime_ns
    striate(*command, "--overwrite", out="a", code=1)
    assert result.stat().st_mtime_ns > before


def test_overwrite_spares_a_copy_of_an_image_s_folder(striate):
    (folder,) = (path.parent for path in striate("respond", "gen:noise,size=16", out="a").out.glob("*/responses.h5"))
    shutil.copytree(folder, "a/copy")
    striate("respond", "gen:grating,size=16", "--overwrite", out="a")
    assert Path("a/copy/responses.h5").exists() and not folder.exists()


def test_a_checkpoint_that_cannot_be_reached_is_not_taken_for_damaged(striate):
    command = ("dictionary", "gen:noise,size=64", "--patch", 4, "--atoms", 8, "--samples", 20000)
    striate(*command, "--max-wall", "0.001s", out="a", code=75)
    saved = Path("a/checkpoint.h5")
    saved.rename("away.h5")
    saved.symlink_to("nowhere")
    assert "cannot be read" in striate(*command, out="a", code=1).messages[-1]
    assert saved.is_symlink()
    Path("away.h5").rename(saved)
    assert "damaged" not in striate(*command, out="a").stderr


def test_a_later_release_s_list_of_files_removes_nothing(striate):
    striate("respond", "gen:noise,size=16", out="a")
    journal = Path("a/.striate-files")
    journal.write_text(journal.read_text().replace("/format 1 ", "/format 2 "))
    (response,) = Path("a").glob("*/responses.h5")
    before = {path: path.read_bytes() for path in (response, Path("a/summary.json"), Path("a/images.csv"))}
    done = subprocess.run(
        striate.command("respond", IMAGES, "--out", "a", "--overwrite"), capture_output=True, text=True, check=False
    )
    assert done.returncode != 0, done.stderr
    assert {path: path.read_bytes() for path in before} == before


def test_a_corrected_header_makes_another_run_of_its_cube(striate, rng):
    rng.random((3, 16, 16), "float32").tofile("cube.raw")
    header = "ENVI\nsamples = 16\nlines = 16\nbands = 3\ndata type = 4\nwavelength = {450, 550, 650}\ninterleave = "
    Path("cube.hdr").write_text(header + "bip\n")
    striate("respond", "cube.raw", out="a")
    Path("cube.hdr").write_text(header + "bsq\n\n")
    striate.refuses("respond", "cube.raw", out="a", saying=["have changed"])
