"""How jobs/papers chooses its images and its folders. test_browser.py looks at the page that it makes."""

import os
import subprocess
from pathlib import Path

import pytest
from conftest import ROOT
from scenes import write_photographs

pytestmark = pytest.mark.usefixtures("striate")


def papers(folder, *words, code=0):
    """With echo in place of the program, it prints each study's command."""
    command = [ROOT / "jobs/papers", folder, "--", *words, "--local"]
    done = subprocess.run(command, env={**os.environ, "STRIATE": "echo"}, capture_output=True, text=True, check=False)
    assert done.returncode == code, done.stderr
    return done.stdout + done.stderr


def folders_in(said):
    return {line.split(" --out ")[1].split()[0] for line in said.splitlines() if " --out " in line}


def test_it_refuses_what_it_cannot_use(rng):
    write_photographs("few", 3, 16, rng)
    assert "at least four" in papers("out", "few", code=2)
    assert "not a folder" in papers("out", "absent", code=2)
    assert "unknown option --quik" in papers("out", "few", "--quik", code=2)
    assert "a folder of their own" in papers("few", "few", code=2)
    assert not Path("out").exists()


def test_a_quick_trial_shares_no_study_with_the_real_one(rng):
    write_photographs("photos", 4, 16, rng)
    quick, full = folders_in(papers("out", "photos", "--quick")), folders_in(papers("out", "photos"))
    assert len(quick) > 15 and not quick & full


def test_its_own_pictures_are_not_taken_for_photographs(rng):
    write_photographs("photos", 4, 16, rng)
    write_photographs("photos/out[1]", 2, 16, rng)
    assert "Found 4 images" in papers("photos/out[1]", "photos")
    tests, training = (
        set(Path(f"photos/out[1]/{name}-images.txt").read_text().split()) for name in ("test", "training")
    )
    assert len(tests) == len(training) == 2 and not tests & training


def test_studies_of_other_images_are_not_kept(striate, rng):
    write_photographs("photos", 4, 16, rng)
    papers("out", "photos")
    summary = striate("fields", out="out/fields").out / "summary.json"
    write_photographs("photos", 5, 16, rng)
    assert "other images" in papers("out", "photos", code=2) and summary.exists()
    papers("out", "photos", "--overwrite")
    assert not summary.exists()
