"""What release 0.1.0 stored opens whole, and its commands give the numbers that they gave."""

import csv
import json
import shutil
import tarfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from released import ARCHIVE, FINISHED, SHARDED, STOP_AT_ONCE, STOPPED, progress

# Clocks, and the counts and residuals of iterations, which rounding may change.
UNSTEADY = ("seconds", "residual", "steps", "max_error", "violation")
# Above this a PSNR measures rounding, which differs between processors.
EXACT_DECIBELS = 200
LOGS = ("convergence.csv", "stages.csv")


@pytest.fixture
def released(striate):
    """The program, in a folder with the release's files."""
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(striate.folder, **({"filter": "data"} if hasattr(tarfile, "data_filter") else {}))
    return striate


def datasets(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(lambda name, node: found.update({name: node[...]} if isinstance(node, h5py.Dataset) else {}))
    return found


def assert_same_table(ours, theirs, tolerance):
    rows = [list(csv.DictReader(path.read_text().splitlines())) for path in (ours, theirs)]
    assert len(rows[0]) == len(rows[1]), theirs
    for our_row, their_row in zip(*rows):
        for column, cell in their_row.items():
            if any(word in column for word in UNSTEADY):
                continue
            if column == "psnr" and cell and float(cell) > EXACT_DECIBELS:
                # An exact inverse may come closer than the release's did.
                assert float(our_row[column]) >= float(cell) - 1, theirs
                continue
            try:
                expected = pytest.approx(float(cell), rel=tolerance, abs=tolerance / 100)
            except ValueError:
                assert column in ("warning", "explanation") or our_row[column] == cell, (theirs, column)
            else:
                assert float(our_row[column]) == expected, (theirs, column)


def assert_same_files(ours, theirs, tolerance):
    """Every table and array that the release wrote. Later releases may add more."""
    tables = [path for path in theirs.rglob("*.csv") if path.name not in LOGS]
    assert tables or list(theirs.rglob("*.h5"))
    for path in tables:
        assert_same_table(ours / path.relative_to(theirs), path, tolerance)
    for path in theirs.rglob("*.h5"):
        our_arrays = datasets(ours / path.relative_to(theirs))
        for name, values in datasets(path).items():
            # A singular vector has no sign of its own.
            fold = np.abs if name == "singular_vectors" else np.asarray
            assert our_arrays[name].shape == values.shape, (path, name)
            largest = np.abs(values).max(initial=0)
            assert np.allclose(fold(our_arrays[name]), fold(values), rtol=0, atol=tolerance * largest), (path, name)


def tolerance_of(command):
    """Single precision inside, or an optimizer, lets a CPU's rounding show in earlier digits."""
    if any(word in command for word in ("info", "redundancy")):
        return 2e-2
    if any(word in command for word in ("fit ", "jacobian", "mad", "retina ", "dictionary", "regularized", "restore")):
        return 1e-3
    return 1e-5 if "hmax" in command or "invert" in command else 1e-9


@pytest.mark.parametrize("name", FINISHED)
def test_a_command_gives_its_released_numbers(released, name):
    run = released(*FINISHED[name].split())
    assert_same_files(run.out, Path(name), tolerance_of(FINISHED[name]))
    summary = json.loads(Path(name, "summary.json").read_text())
    assert run.summary["parameters"] == summary["parameters"]
    assert summary.keys() <= run.summary.keys() and summary["results"].keys() <= run.results.keys()
    if "distance" in summary["results"]:
        assert run.results["distance"] == pytest.approx(summary["results"]["distance"], rel=1e-10)


@pytest.mark.parametrize("name", ["cascade", "cascade-grey", "cascade-fitted", "wavelet-flat", "from-yaml"])
def test_released_responses_give_their_image_back(released, name):
    image = FINISHED[name].split()[1]
    expected = released("invert", image, "--layer", 1).arrays("reconstruction.h5")["image"]
    (responses,) = Path(name).glob("*/responses.h5")
    assert np.abs(released("invert", responses, ranks=2).arrays("reconstruction.h5")["image"] - expected).max() < 1e-8


# Searches that now go further in as many steps, and so end on other numbers than the release's.
IMPROVED = ("regularized", "search")


def test_a_stopped_search_goes_on_from_its_image(released):
    command = STOPPED["search"][0].split()
    (saved,) = Path("stopped/search").glob("*/checkpoint.h5")
    with h5py.File(saved) as file:
        notes, finished = json.loads(file.attrs["index"])["state"]["notes"], file["vector0"][...]
    before = list(csv.DictReader(Path("resumed/search/convergence.csv").read_text().splitlines()))
    done = [row for row in before if row["end"] == "most" or int(row["step"]) < notes["progress"]["steps"]]
    assert notes["end"] == 1 and len(done) < len(before)

    run = released(*command, out="stopped/search", ranks=2)
    assert "damaged" not in run.stderr
    assert np.array_equal(run.arrays("mad.h5")["most"], finished)
    assert run.table("convergence")[: len(done)] == done
    assert [row["step"] for row in run.table("convergence")] == [row["step"] for row in before]
    taken_up = run.column("distance", "convergence")[len(done)]
    assert taken_up == pytest.approx(float(before[len(done)]["distance"]), rel=1e-9)
    assert run.results["least"]["distance"] < float(before[-1]["distance"])


def test_a_stopped_regularized_inverse_does_its_trial_again(released):
    command = STOPPED["regularized"][0].split()
    run = released(*command, out="stopped/regularized", ranks=2)
    assert "damaged" not in run.stderr
    assert_same_files(run.out, released(*command).out, 1e-3)


@pytest.mark.parametrize("name", [name for name in STOPPED if name not in IMPROVED])
def test_a_stopped_run_goes_on_from_where_it_was(released, name):
    command = STOPPED[name][0]
    next_step = json.loads(Path("next-steps.json").read_text()).get(name)
    if next_step:
        shutil.copytree(f"stopped/{name}", "further")
        released(*command.split(), *STOP_AT_ONCE, out="further", code=75)
        assert progress(Path("further")) == next_step
    run = released(*command.split(), out=f"stopped/{name}", ranks=2)
    assert "damaged" not in run.stderr
    assert_same_files(run.out, Path("resumed", name), tolerance_of(command))


@pytest.mark.parametrize("name", SHARDED)
def test_released_shards_merge_with_each_other_and_with_new_ones(released, name):
    tolerance = tolerance_of(SHARDED[name])
    assert_same_files(released("report", f"{name}-0", f"{name}-1").out, Path(f"{name}-merged"), tolerance)
    shutil.rmtree(f"{name}-1")
    released(*SHARDED[name].split(), "--shard", "1/2", out=f"{name}-1")
    assert_same_files(released("report", f"{name}-0", f"{name}-1").out, Path(f"{name}-merged"), tolerance)


def test_a_finished_run_is_found_done(released):
    before = Path("cascade/summary.json").read_text()
    assert "done already" in released(*FINISHED["cascade"].split(), out="cascade").stderr
    assert Path("cascade/summary.json").read_text() == before


def test_a_summary_s_parameters_are_a_parameter_file(released):
    summary = json.loads(Path("cascade-fitted/summary.json").read_text())
    Path("parameters.json").write_text(json.dumps(summary["parameters"]))
    run = released("respond", FINISHED["cascade-fitted"].split()[1], "--model", "parameters.json")
    assert_same_files(run.out, Path("cascade-fitted"), 1e-9)


def test_a_released_report_is_drawn_again(released):
    Path("distance-cascade/report.html").unlink()
    released.plain("report", "distance-cascade")
    page = Path("distance-cascade/report.html").read_text()
    assert "Share by band" in page and page.count("<img") >= 3
