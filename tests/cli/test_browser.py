"""Every command's report, the demo and the papers' page, in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from conftest import PROGRAM, ROOT, Striate
from scenes import write_photographs, write_rated_pairs

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
pytestmark = pytest.mark.skipif(not BROWSER, reason="no Chromium is installed")

WIDTH, HEIGHT = 1300, 900
ODD_NAME = '<b>&"x" with a name long enough to need breaking in a narrow column of a printed table.png'

# Those that jobs/papers does not run, with their rank counts.
COMMANDS = {
    "respond": (2, "respond", "photos"),
    "features": (2, "respond", "photos", "--features", "energy"),
    "pack": (1, "respond", "photos", "--pack", "--precision", "single"),
    "tables-only": (1, "invert", "photos", "--tables-only", "--layer", 1),
    "invert": (3, "invert", ODD_NAME, "--method", "auto,2=newton-krylov"),
    "distance": (3, "distance", "photos/0.png", "photos/1.png", "--gradient"),
    "distances": (1, "distance", "photos/0.png", "photos", "--resize", 32),
    "quality": (2, "quality", "scores.csv"),
    "fit-passes": (1, "fit", "scores.csv", "--layer", 2, "--free", "contrast.b", "--rounds", 1, "--folds", 2),
    "fit-adjoint": (1, "fit", "scores.csv", "--model", "observer", "--free", "masking.b", "--epochs", 1),
    "threshold": (1, "threshold", "gen:gabor,cpd=4,sigma_deg=0.2,size=64"),
    "metamer": (1, "metamer", "photos/0.png", "--grey", "--resize", 32, "--tolerance", 0.1),
    "transmitted": (1, "redundancy", "photos", "--noise", "0.01,0.1", "--patch", 1, "--patches", 400, "--layer", 1,
                    "--model", "cascade"),
    "patches": (1, "redundancy", "photos", "--model", "papers/quick-atoms-periphery/model.h5", "--samples", 300),
    "info": (3, "info", "samples.csv", "--x", 1, "--y", 2),
    "encode": (2, "encode", "photos", "--model", "papers/quick-atoms-periphery/model.h5"),
    "crowding": (1, "acuity", "--conditions", "uniform", "--eccentricities", 2, "--trials", 26, "--spacings", "1,2"),
    "shard-0": (1, "invert", "photos", "--layer", 1, "--shard", "0/2"),
    "shard-1": (1, "invert", "photos", "--layer", 1, "--shard", "1/2"),
    "merged": (2, "report", "shard-0", "shard-1"),
}  # fmt: skip


def run_script(folder, *words, code=0):
    env = {**os.environ, "STRIATE": PROGRAM}
    done = subprocess.run(words, cwd=folder, env=env, capture_output=True, text=True, check=False)
    assert done.returncode == code, done.stdout + done.stderr
    return done


def in_browser(folder, reports):
    frames = "".join(f'<iframe src="{path.as_uri()}" width="{WIDTH}" height="{HEIGHT}"></iframe>' for path in reports)
    probe = folder / "probe.html"
    script = Path(__file__).with_name("report_probe.js").as_uri()
    probe.write_text(
        f'<!doctype html><meta charset="utf-8">{frames}<pre id="out"></pre><script src="{script}"></script>'
    )
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--allow-file-access-from-files", "--dump-dom"]
    options += ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    options.append(f"--user-data-dir={folder / 'profile'}")
    dom = subprocess.run([BROWSER, *options, probe.as_uri()], capture_output=True, text=True, timeout=200, check=True)
    return json.loads(html.unescape(re.search('<pre id="out">(.*?)</pre>', dom.stdout, re.S)[1]))


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """What the browser measured of each report, by its folder."""
    folder, rng = tmp_path_factory.mktemp("reports"), np.random.default_rng(7)
    write_photographs(folder / "photos", 4, 128, rng)
    write_rated_pairs(folder, rng)
    shutil.copy(folder / "photos/0.png", folder / ODD_NAME)
    np.savetxt(folder / "samples.csv", rng.normal(size=(500, 2)) @ [[1, 1], [0, 1]], delimiter=",")
    run_script(folder, ROOT / "jobs/papers", "papers", "--", "photos", "--quick", "--local", "--ranks", "1")
    if shutil.which("vips"):
        run_script(folder, ROOT / "run", "demo")
    striate = Striate(folder)
    for out, (ranks, *words) in COMMANDS.items():
        striate(*words, ranks=ranks, out=out)

    reports = sorted(folder.rglob("report.html"))
    measured = dict(zip((str(path.parent.relative_to(folder)) for path in reports), in_browser(folder, reports)))
    for name, page in measured.items():
        page.update(folder=folder / name, summary=json.loads((folder / name / "summary.json").read_text()))
    return measured


def test_every_command_is_among_them(pages):
    overview = subprocess.check_output([PROGRAM, "--help"], text=True)
    commands = set(re.findall(r"^  ([a-z]+) +\S", overview.split("options of every")[0], re.M))
    assert len(commands) > 20
    assert commands == {page["summary"]["command"] for page in pages.values()}


def test_the_first_screen_has_the_finding_and_a_figure(pages):
    for name, page in pages.items():
        finding = page["summary"]["finding"]
        assert page["finding"]["text"] == finding, name
        assert re.search(r"\d", finding) and not re.search(r"\b(nan|inf)\b", finding), finding
        assert page["lead"], name
        for image in page["lead"]:
            assert page["finding"]["bottom"] <= image["top"] and image["bottom"] <= HEIGHT, (name, image)
            assert image["right"] - image["left"] > 100 and image["top"] == page["lead"][0]["top"], (name, image)
        assert page["last_heading"] == "How this was made"


def test_originals_and_results_are_side_by_side(pages):
    expected = {
        "invert": ["Original", "Reconstruction", "Error"],
        "distance": ["Reference", "Test", "The distance at each place"],
        "metamer": ["Original", "Metamer", "Where it differs"],
        "papers/quick-mad": ["Original", "The most visible", "The least visible"],
        "papers/quick-restoration": ["The middle of the original", "Observed", "Restored", "Restored"],
    }
    for name, captions in expected.items():
        assert [image["alt"][: len(words)] for image, words in zip(pages[name]["lead"], captions)] == captions


def test_nothing_is_cut_off(pages):
    for key in ("cut_on_screen", "cut_in_print", "bad_labels"):
        assert {name: page[key] for name, page in pages.items() if page[key]} == {}, key


def test_every_plot_says_how_to_read_it(pages):
    assert {name: page["uncaptioned"] for name, page in pages.items() if page["uncaptioned"]} == {}


def test_pictures_load_and_every_plot_has_its_files(pages):
    for name, page in pages.items():
        assert all(image["width"] > 0 and image["source"] == "data:" for image in page["images"]), name
        for link in page["links"]:
            assert link in page["anchors"] or (page["folder"] / link).stat().st_size > 0, (name, link)
        for plot in page["folder"].glob("*.svg"):
            assert len(plot.with_name(f"{plot.stem}-data.csv").read_text().splitlines()) > 1, plot


def test_an_odd_name_stays_text(pages):
    assert pages["invert"]["text"].count(ODD_NAME) >= 3
    assert all(page["foreign"] == 0 for page in pages.values())


def test_the_papers_page_has_every_study_whole(pages):
    studies = [page for name, page in pages.items() if name.startswith("papers/")]
    assert all(study["summary"]["finding"] in pages["papers"]["text"] for study in studies)
    assert len(pages["papers"]["images"]) == sum(len(study["images"]) for study in studies)
    assert all(
        f"{paper}: " in pages["papers"]["text"] for paper in ("Cascade", "Wavelet model", "HEVS", "HMAX", "Population")
    )


def test_the_demo_has_the_layers_the_return_and_the_map(pages):
    if "striate-demo" not in pages:
        pytest.skip("the program vips is not installed")
    shown = " ".join(image["alt"] for image in pages["striate-demo"]["images"])
    for words in ("Original", "Reconstruction", "Layer 1", "Layer 4", "Visibility", "pixel for pixel"):
        assert words in shown
    assert all((pages["striate-demo"]["folder"] / name).exists() for name in ("photo.png", "photo.jpg"))
