"""Bad usage and bad input: one clear message, exit code 2, and nothing left behind."""

import io
import os
from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image

IMAGE = "gen:noise,size=32"


def encoded(kind, size=64):
    buffer = io.BytesIO()
    pixels = np.random.default_rng(1).integers(0, 256, (size, size, 3)).astype(np.uint8)
    if kind == "npy":
        np.save(buffer, pixels)
    else:
        Image.fromarray(pixels).save(buffer, kind)
    return buffer.getvalue()


def array_with(value):
    buffer = io.BytesIO()
    np.save(buffer, np.where(np.arange(400).reshape(20, 20) == 385, value, 0.5))
    return buffer.getvalue()


FILES = {
    "empty.png": (b"", "empty"),
    "cut.png": (encoded("png")[:3000], "truncated"),
    "cut.jpg": (encoded("jpeg")[:1500], "truncated"),
    "cut.npy": (encoded("npy")[:3000], "truncated"),
    "text.png": (b"no picture here", "not an image"),
    "small.png": (encoded("png", 7), "at least 8 pixels"),
    "nan.npy": (array_with(np.nan), "NaN at row 19, column 5"),
    "negative.npy": (array_with(-0.1), "negative luminance"),
}


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("name", FILES)
def test_a_bad_file(striate, name, ranks):
    Path(name).write_bytes(FILES[name][0])
    striate.refuses("invert", name, saying=[name, FILES[name][1]], ranks=ranks)


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.png"], ["absent.png", "No such file"]),
        ([IMAGE, "--tolerence", "1"], ["--tolerence", "--tolerance"]),
        ([IMAGE, "--set", "masking.gamma=-1"], ["masking.gamma", "0.1 to 5"]),
        ([IMAGE, "--out", "/proc/none/x"], ["/proc/none/x", "cannot be written"]),
    ],
)
def test_bad_usage_on_any_rank_count(striate, arguments, words, ranks):
    striate.refuses("invert", *arguments, saying=words, ranks=ranks)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set", "masking.gama=1"], "'masking.gamma'"),
        (["--set", "masking.gamma"], "KEY=VALUE"),
        (["--set", "contrast.alpha1=0"], "cannot be inverted"),
        (["--model", "cascad"], "cascade"),
        (["--layer", "5"], "layers 1 to 4"),
        (["--method", "3=magic"], "cg"),
        (["--encoding", "gamma:0"], "gamma:G"),
        (["--shard", "2/2"], "I/N"),
        (["--max-wall", "soon"], "90s"),
        (["--seed"], "needs a value"),
        (["--ranks-per-image", "2"], "only 1 rank"),
        (["gen:leaves"], "dead-leaves"),
        (["gen:noise,period=3"], "keys"),
    ],
)
def test_bad_options(striate, arguments, words):
    striate.refuses("invert", IMAGE, *arguments, saying=[words])


def test_an_unknown_command_and_no_input(striate):
    striate.refuses("invrt", IMAGE, saying=["invert"], ranks=2)
    striate.refuses("respond", saying=["needs an input"])


def test_an_image_too_large_for_memory_is_refused_before_allocating(striate):
    if os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") > 40e9:
        pytest.skip("this machine has room for it")
    striate.refuses("invert", "gen:dead-leaves,size=10000", saying=["GB", "more memory"])


def test_an_image_too_large_for_the_indices_is_refused_by_a_dry_run(striate):
    if striate("respond", IMAGE).summary["libraries"]["index_bits"] == 64:
        pytest.skip("this PETSc can index it")
    striate.refuses("respond", "gen:dead-leaves,size=12000", "--dry-run", saying=["64-bit"])


def test_damaged_responses(striate):
    saved = striate("respond", IMAGE).out / "noise" / "responses.h5"
    Path("cut.h5").write_bytes(saved.read_bytes()[:9000])
    striate.refuses("invert", "cut.h5", saying=["cut.h5", "truncated"], ranks=3)
    with h5py.File(saved, "r+") as file:
        file["layer4/scale2"][0, 1, 15, 3] = np.nan
    striate.refuses("invert", saved, saying=["layer4/scale2", "NaN", "row 15"], ranks=3)
    with h5py.File(saved, "r+") as file:
        file.attrs["format"] = 2
    striate.refuses("invert", saved, saying=["format 2", "newer release"])


@pytest.mark.parametrize(
    ("value", "saying"),
    [
        (lambda: "[" * 200_000 + "]" * 200_000, "nested too deeply"),
        (lambda: "{a: " * 4_000_000, "nested too deeply"),
        (lambda: "[" + "[]," * 5_000_000 + "]", "more than 4000000 values"),
        (lambda: "[" + ",".join(f"&a{i} 1" for i in range(200_000)) + "]", "anchors"),
    ],
    ids=["brackets", "braces", "lists", "anchors"],
)
def test_yaml_that_would_take_long_to_load_is_not_loaded(striate, value, saying):
    Path("model.yaml").write_text("masking.gamma: " + value())
    striate.refuses("respond", "gen:noise,size=16", "--model", "model.yaml", saying=["model.yaml", saying])
