"""A run's folder, as arrays and tables."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT
from PIL import Image

from striate import open_run, read_image

pytestmark = pytest.mark.filterwarnings("ignore:an image of this size")


def test_names_stay_text_and_find_their_arrays(striate, rng):
    names = ["007.png", "=1+1.png", 'a,"b".png', "é.png"]
    for name in names:
        Image.fromarray(rng.integers(0, 256, (16, 18), np.uint8)).save(name)
    run = open_run(striate("respond", *names, "--set", "ppd=20").out)
    table = run.table()
    assert table["image"].tolist() == names and table["folder"][0] == "007" and table["width"].tolist() == [18] * 4
    for number, name in enumerate(names):
        for key in (name, number):
            assert np.abs(run.model().invert(run.arrays("responses", key)) - read_image(name)).max() < 1e-8
    for words, call in [
        ("has 4 images", lambda: run.arrays()),
        ("no image 4", lambda: run.arrays(image=4)),
        ("arrays are: responses", lambda: run.arrays("mad", 0)),
        ("it has images", lambda: run.table("pairs")),
    ]:
        with pytest.raises(ValueError, match=words):
            call()


def test_a_pack_gives_one_image_and_the_model_has_the_run_s_options(striate):
    images = "gen:dead-leaves,size=16,count=3"
    run = open_run(striate("respond", images, "--pack", "--layer=2", "--grey").out)
    model, light = run.model(), read_image(images, index=1)
    assert run.arrays()["layer2"].shape == (3, 1, 16, 16)
    for key in (1, run.table()["image"][1]):
        assert np.allclose(run.arrays(image=key)["layer2"], model.respond(light, encoding="linear")["layer2"])
    assert np.allclose(model.invert(run.arrays(image=1)), read_image(images, index=1, grey=True))


def test_a_failed_run_is_warned_of_and_a_later_format_refused(striate):
    out = striate("invert", "gen:noise,size=16", "--max-steps", 1, code=1).out
    with pytest.warns(UserWarning, match="'failed'"):
        run = open_run(out)
    assert np.isnan(run.table()["max_error"][0]) and run.table()["outcome"][0] == "step limit"
    (out / "summary.json").write_text(json.dumps({**run.summary, "format": 2}))
    with pytest.raises(ValueError, match="format 2"):
        open_run(out)


@pytest.mark.filterwarnings("ignore:the run in")
def test_the_runs_of_the_first_release_open(striate):
    with tarfile.open(ROOT / "tests/compatibility/release-0.1.0/files.tar.xz") as archive:
        archive.extractall()
    runs = [open_run(path.parent) for path in Path().rglob("summary.json")]
    tables = [run.table(name) for run in runs for name in run.tables]
    responses = [run for run in runs if run.summary["command"] == "respond"]
    assert tables and all(tables) and responses
    for run in responses:
        assert run.arrays(image=0).image_shape[0] == run.table()["height"][0]
        assert run.model().name == run.summary["parameters"]["model"]
