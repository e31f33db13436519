"""Distances of many pairs: folders, stacks and tables."""

from pathlib import Path

import h5py
import numpy as np
import numpy_observer
import pytest
from numpy_cascade import from_srgb
from PIL import Image

OBSERVER = ("--model", "observer")


def save(pixels, path):
    Path(path).parent.mkdir(exist_ok=True, parents=True)
    Image.fromarray(pixels).save(path)


@pytest.fixture
def images(striate, rng):
    """References and tests, as [image, row, column, channel], and in two folders."""
    references = rng.integers(60, 200, (6, 32, 40, 3), np.uint8)
    tests = references + rng.integers(0, 30, references.shape, np.uint8)
    for i in range(6):
        save(references[i], f"refs/img{i}.png")
        save(tests[i], f"tests/img{i}.bmp")
    return references, tests


def expected(run, references, tests):
    lights = [from_srgb(np.moveaxis(np.array(stack), -1, 1) / 255) for stack in (references, tests)]
    return pytest.approx([numpy_observer.distance(run.summary["parameters"], *pair) for pair in zip(*lights)])


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_two_folders(striate, images, ranks):
    run = striate("distance", "refs", "tests/", *OBSERVER, ranks=ranks)
    assert [(row["reference"], row["test"]) for row in run.table("pairs")] == [
        (f"refs/img{i}.png", f"tests/img{i}.bmp") for i in range(6)
    ]
    assert run.column("distance", "pairs") == expected(run, *images)
    alone = striate("distance", "refs/img4.png", "tests/img4.bmp", *OBSERVER).results
    assert run.column("visibility", "pairs")[4] == pytest.approx(alone["visibility"])


def test_folders_pair_by_name_and_list_what_is_left(striate, images):
    references, tests = images
    save(references[0], "refs/img1_b.png")
    for name in ("IMG1_b_q5.png", "img1-blur.png", "q9/img2.png", "img10.png"):
        save(tests[1], f"others/{name}")
    run = striate("distance", "refs", "others", *OBSERVER, code=1, ranks=2)
    assert {row["test"][7:]: row["reference"][5:] for row in run.table("pairs")} == {
        "IMG1_b_q5.png": "img1_b.png",
        "img1-blur.png": "img1.png",
        "q9/img2.png": "img2.png",
    }
    assert {row["image"] for row in run.table("skipped")} == {
        "others/img10.png",
        *(f"refs/img{i}.png" for i in (0, 3, 4, 5)),
    }


@pytest.mark.parametrize("form", ["last", "first", "hdf5", "matlab"])
def test_two_stacks(striate, images, form):
    for name, stack in zip("ab", images):
        np.save(name, np.ascontiguousarray(np.moveaxis(stack, -1, 1)) if form == "first" else stack)
        with h5py.File(f"{name}.h5", "w") as file:
            file["x"] = stack.transpose(0, 3, 2, 1) if form == "matlab" else stack
            if form == "matlab":
                file["x"].attrs["MATLAB_class"] = "uint8"
    ending = ".npy" if form in ("first", "last") else ".h5:/x"
    run = striate("distance", "a" + ending, "b" + ending, *OBSERVER, ranks=2)
    assert run.column("distance", "pairs") == expected(run, *images)
    assert run.table("pairs")[5]["test"] == f"b{ending}#5"


def test_grey_stacks(striate, images):
    greys = [stack[..., :1] for stack in images]
    np.save("a", greys[0][..., 0])
    np.save("b", greys[1][..., 0])
    run = striate("distance", "a.npy", "b.npy", *OBSERVER)
    assert run.column("distance", "pairs") == expected(run, *greys)


def test_a_table_keeps_its_order_through_shards(striate, images):
    order = [(3, 3), (0, 1), (3, 2), (5, 5), (0, 0)]
    Path("pairs.csv").write_text("Reference;Test\n" + "".join(f"refs/img{r}.png;tests\\img{t}.bmp\n" for r, t in order))
    for shard in range(2):
        striate(
            "distance", "--pairs", "pairs.csv", *OBSERVER, "--shard", f"{shard}/2", out=f"shard{shard}", ranks=1 + shard
        )
    run = striate("report", "shard0", "shard1")
    assert run.column("distance", "pairs") == expected(
        run, *(stack[list(picks)] for stack, picks in zip(images, zip(*order)))
    )
    assert list(run.column("pairs", "references")) == [2, 2, 1]


def test_one_reference_resumes_among_its_tests(striate):
    command = ("distance", "gen:noise,size=32", "gen:noise,size=32,count=50,seed=1", *OBSERVER)
    whole = striate(*command).column("distance", "pairs")
    codes = [striate(*command, "--max-wall", "0.001s", out="parts", code=None, ranks=ranks).code for ranks in (1, 2)]
    assert codes == [75, 75]
    assert len(set(whole)) == 50
    assert striate(*command, out="parts", ranks=3).column("distance", "pairs") == pytest.approx(whole)


def test_a_bad_pair_is_listed_and_the_rest_are_kept(striate, images):
    save(images[1][2, :20], "tests/img2.bmp")
    run = striate("distance", "refs", "tests", code=1)
    assert len(run.table("pairs")) == 5
    assert "sizes differ" in run.table("skipped")[0]["reason"]


def test_refusals(striate, images):
    np.save("six", images[0])
    np.save("five", images[1][:5])
    np.save("cube", np.ones((40, 40, 31)))
    save(images[1][0], "strangers/x.png")
    Path("pairs.csv").write_text("reference,test\nrefs/img0.png,absent.png\n")
    striate.refuses("distance", "six.npy", "five.npy", saying=["6 images", "has 5"], ranks=2)
    striate.refuses("distance", "cube.npy", "cube.npy", saying=["--wavelengths"])
    striate.refuses("distance", "refs", "strangers", saying=["named like", "--pairs"], ranks=3)
    striate.refuses("distance", "refs", "tests", "--gradient", saying=["one pair"])
    striate.refuses("distance", "--pairs", "pairs.csv", saying=["line 2", "absent.png"], ranks=2)
    striate.refuses("distance", "refs", "--pairs", "pairs.csv", saying=["leave out refs"])
