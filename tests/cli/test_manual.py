"""The manual's commands run, its links resolve, and its generated pages are current."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import PROGRAM, ROOT
from manual import PHOTOGRAPHS, README, TUTORIAL, blocks_in, commands_in, stand_in_for_a_checkout
from scenes import write_photograph, write_photographs, write_rated_pairs

PAGES = [README, *sorted(ROOT.glob("docs/*.md"))]


def prose_of(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors_of(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links_of(page):
    """The file and the anchor of each link within the project."""
    for target in re.findall(r"\]\(([^)\s]+)\)", prose_of(page)):
        path, _, anchor = target.partition("#")
        if "://" not in path:
            yield (page.parent / path).resolve() if path else page, anchor


def test_every_link_resolves():
    links = [(page.name, path, anchor) for page in PAGES for path, anchor in links_of(page)]
    assert len(links) > 200
    assert [link for link in links if not link[1].exists() or (link[2] and link[2] not in anchors_of(link[1]))] == []


def test_every_page_and_figure_is_reached():
    assert set(PAGES[1:]) <= {path for path, _ in links_of(README)}
    assert set(ROOT.glob("docs/figures/*")) <= {path for page in PAGES for path, _ in links_of(page)}


def test_the_references_are_current(tmp_path):
    shutil.copy(Path(PROGRAM).with_name("reference.md"), tmp_path)
    subprocess.run([sys.executable, "-B", ROOT / "packaging/api_reference.py", tmp_path], check=True)
    for name in ("reference.md", "c-reference.md", "python-reference.md"):
        assert (ROOT / "docs" / name).read_text() == (
            tmp_path / name
        ).read_text(), "see docs/architecture.md#the-manual"


def test_the_c_reference_has_every_function_that_the_library_exports():
    symbols = subprocess.check_output(
        ["nm", "-D", "--defined-only", Path(PROGRAM).with_name("libstriate.so")], text=True
    )
    exported = set(re.findall(r" T (striate_\w+)", symbols))
    assert len(exported) > 50
    assert exported <= set(re.findall(r"(striate_\w+)\(", (ROOT / "docs/c-reference.md").read_text()))


def test_the_citation_has_the_program_s_version():
    version = subprocess.check_output([PROGRAM, "--version"], text=True).split()[1]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_readme_has_no_command_that_is_not_run():
    """test_browser.py runs the demo, and python/test_pip.py the tutorial's installation."""
    assert commands_in(README) == [["./run", "demo"], ["./run", "test"]]
    assert "./run test" in (ROOT / ".ci/run").read_text()
    (installation,) = blocks_in(README, "pip")
    assert installation in blocks_in(TUTORIAL, "pip")[0]
    for page in (README, TUTORIAL):
        known = sum(len(blocks_in(page, needs)) for needs in ("", "pip", "slurm"))
        assert known == len(re.findall(r"^```(?!python)\w+", page.read_text(), re.MULTILINE))


@pytest.mark.usefixtures("striate")
def test_the_tutorial_runs_as_it_is_written():
    if not PHOTOGRAPHS.is_dir() or not shutil.which("vips"):
        pytest.skip("the packages mate-backgrounds and libvips-tools are not installed")
    stand_in_for_a_checkout()
    env = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    # The program vips hangs at its start if a sanitizer's runtime is preloaded, as it has to be for Python.
    script = 'vips() { env -u LD_PRELOAD vips "$@"; }\n' + "".join(blocks_in(TUTORIAL))
    done = subprocess.run(["bash", "-ec", script], env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr

    folder = Path("striate-tutorial")
    named = re.findall(r"`((?!study/|striate-demo|jobs/)[\w-]+/[\w/.-]+\.\w+)`", prose_of(TUTORIAL))
    assert len(named) > 5 and [name for name in named if not (folder / name).exists()] == []
    monitor, phone = (
        json.loads((folder / run / "summary.json").read_text())["results"] for run in ("jpeg", "jpeg-phone")
    )
    assert phone["visibility"] < monitor["visibility"] and phone["distance"] < monitor["distance"]
    distances = [float(value) for value in re.findall(r"^[159]0 (\S+)$", done.stdout, re.MULTILINE)]
    assert len(distances) == 3 and distances == sorted(distances, reverse=True)


def striate_commands_in(page):
    return [words for words in commands_in(page) if "striate" in words[:4] and words[0] != "man"]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page != TUTORIAL and striate_commands_in(page)], ids=lambda page: page.name
)
def test_the_documented_commands_run(striate, rng, page):
    if page.stem == "models":
        Path("mine.yaml").write_text(re.search(r"```yaml\n(.*?)```", page.read_text(), re.DOTALL)[1])
    side = 32 if page.stem in ("geometry", "inversion", "models", "stimuli") else 84
    for name in ("photo.png", "photo.jpg"):
        write_photograph(name, side, rng)
    for folder in ("photos", "scenes", "others", "test", "train"):
        write_photographs(folder, 2, side, rng)
    write_photograph("patch.png", 12, rng)
    np.savetxt(
        "samples.csv", rng.normal(size=(2000, 9)), delimiter=",", header="stimulus,2a,3a,4a,5a,6a,7a,8a,9a", comments=""
    )
    write_rated_pairs(".", rng)
    for words in striate_commands_in(page):
        command = [PROGRAM if word == "striate" else word for word in words]
        done = subprocess.run([*command, "--overwrite"], capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
