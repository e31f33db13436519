"""What a report holds, its plots' files, the merging of shards, and collections of reports."""

import csv
import json
import re
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

SVG = "{http://www.w3.org/2000/svg}"


def plot_data(run, name):
    return run.table(f"{name}-data")


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_the_finding_is_the_result_and_ends_the_output(striate, ranks):
    run = striate("invert", "gen:dead-leaves,size=40,count=3", ranks=ranks)
    finding = run.summary["finding"]
    assert finding.startswith("3 of 3 images were recovered")
    assert float(re.search(r"is (\S+) of white", finding)[1]) == pytest.approx(run.column("max_error").max(), rel=0.05)
    assert run.stdout.splitlines()[-1] == finding
    again = striate("invert", "gen:dead-leaves,size=40,count=3", out=run.out.name)
    assert again.stdout.splitlines()[-1] == finding


def test_a_finding_claims_no_more_than_the_run_shows(striate):
    scene = ["gen:dead-leaves,size=12", "--grey"]

    def finding(*words, **more):
        return striate(*words, **more).summary["finding"]

    assert "was decoded" in finding("invert", *scene, "--decoder", "layerwise")
    one_fails = finding("invert", *scene, "--method", "paper,auto", "--max-steps", 200, code=1)
    assert "was recovered" in one_fails and "(auto)" in one_fails and "1 of the 2 methods failed" in one_fails
    (saved,) = striate("respond", *scene).out.glob("*/responses.h5")
    noisy = finding("invert", saved, "--noise", 0.5, "--decoder", "layerwise")
    assert "noise 0.5" in noisy and "recovered" not in noisy
    assert "did not converge" in finding("mad", *scene, "--max-steps", 3)
    sharp = ["gen:dead-leaves,size=32,count=2", "--blur", 1, "--snr", 30, "--region", "fovea"]
    assert "(fovea) raises it" in finding("restore", *sharp)


def test_a_stopped_run_claims_no_finding(striate):
    run = striate("respond", "gen:noise,size=64,count=50", "--max-wall", "0.001s", code=75)
    assert "stopped early" in run.summary["finding"]


def test_a_plot_draws_the_means_and_their_errors_where_its_axes_say(striate):
    run = striate("invert", "gen:dead-leaves,size=32,count=4", "--noise", "0.01,0.001,0.1", "--decoder", "layerwise")
    psnr = run.column("psnr").reshape(4, 3)[:, [1, 0, 2]]
    mean, error = psnr.mean(0), psnr.std(0, ddof=1) / 2
    data = {
        key: np.array([float(row[key]) for row in plot_data(run, "noise-psnr")]) for key in ("x", "y", "low", "high")
    }
    assert data["x"] == pytest.approx([0.001, 0.01, 0.1])
    assert np.array([data["y"], data["low"], data["high"]]) == pytest.approx(
        np.array([mean, mean - error, mean + error])
    )

    drawing = ElementTree.parse(run.out / "noise-psnr.svg").getroot()
    labels = [text for text in drawing.findall(f"{SVG}text") if re.fullmatch(r"[\d.]+", text.text)]
    below = [(np.log10(float(t.text)), float(t.get("x"))) for t in labels if t.get("text-anchor") == "middle"]
    beside = [(float(t.text), float(t.get("y")) - 0.35 * 13) for t in labels if t.get("text-anchor") == "end"]
    x_of, y_of = (np.poly1d(np.polyfit(*np.transpose(ticks), 1)) for ticks in (below, beside))
    expected = np.transpose([x_of(np.log10(data["x"])), y_of(mean)])
    markers = [(float(dot.get("cx")), float(dot.get("cy"))) for dot in drawing.iter(f"{SVG}circle")]
    line = [point.split(",") for point in drawing.find(f"{SVG}polyline").get("points").split()]
    assert np.array(markers) == pytest.approx(expected, abs=0.2)
    assert np.array(line, float) == pytest.approx(expected, abs=0.2)
    strokes = np.array([re.findall(r"[\d.]+", path.get("d")) for path in drawing.iter(f"{SVG}path")], float)
    for x, low, high in zip(expected[:, 0], y_of(mean - error), y_of(mean + error)):
        assert np.abs(strokes - [x, high, x, low]).max(1).min() < 0.2


@pytest.mark.parametrize("precision", ["single", "double"])
def test_the_map_of_features_has_the_matrix(striate, precision):
    run = striate(
        "respond", "gen:dead-leaves,size=32,count=5", "--grey", "--features", "energy", "--precision", precision
    )
    features = run.arrays("features.h5", "")["features"]
    shown = np.zeros_like(features)
    for cell in plot_data(run, "features"):
        shown[round(float(cell["y"])) - 1, round(float(cell["x"])) - 1] = float(cell["value"])
    assert np.array_equal(shown, features)


def test_a_label_stays_text_in_a_plot_and_in_its_data(striate):
    name = '=<b>&"x"'
    with open("stimuli.csv", "w", newline="") as file:
        rows = [(study, cpd, 0.5, 0.01) for study in (name, "plain") for cpd in (2, 4)]
        csv.writer(file).writerows([("study", "frequency_cpd", "sigma_deg", "threshold_contrast"), *rows])
    run = striate("threshold", "stimuli.csv")
    assert name in [text.text for text in ElementTree.parse(run.out / "agreement.svg").iter(f"{SVG}text")]
    assert plot_data(run, "agreement")[0]["series"] == f"'{name}"


def test_a_map_and_measurements_that_an_earlier_release_stored_are_drawn(striate):
    out = striate("fields").out
    plot = {"kind": "plot", "text": "title", "x": "x", "y": "y", "flags": 0}
    shades = {"columns": 2, "bounds": [-1.0, 1.0, -1.0, 1.0], "levels": [0, 51, 255, 0]}
    series = {"model": {"style": 0, "x": [1.0, 2.0], "y": [3.0, 4.0], "dots": {"style": 3, "x": [1.0], "y": [5.0]}}}
    sections = [{**plot, "name": "map", "series": {}, "shades": shades}, {**plot, "name": "curve", "series": series}]
    (out / ".striate-page").write_text(json.dumps({"format": 1, "sections": sections}))
    striate.plain("report", out)
    assert np.loadtxt(out / "map-data.csv", delimiter=",", skiprows=1)[:, 2] == pytest.approx([0, 0.2, 1, 0])
    assert (out / "curve-data.csv").read_text().splitlines()[-1] == "model,measured,1,5,,"


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_collection_has_each_finding_and_names_a_missing_run(striate, ranks):
    runs = [striate("fields"), striate("fields", "--model", "hmax-peripheral")]
    folders = [run.out.name for run in runs]
    words = ["--collect", "all", "--title", "<i>mine", "--heading", "first"]
    both = striate("report", *folders, "absent", *words, ranks=ranks, code=1)
    page = (both.out / "report.html").read_text()
    assert all(run.summary["finding"] in page for run in runs)
    assert "<i>" not in page and "absent is not the folder of a Striate run" in page
    assert [plot_data(both, f"{k}-fields") for k in (1, 2)] == [plot_data(run, "fields") for run in runs]
    assert [run["status"] for run in both.results["runs"]] == ["done", "done", "missing"]

    striate.refuses("report", "absent", "--collect", "all", saying=["not the folder"], ranks=ranks)
    striate.refuses("report", *folders, "--collect", "all", out=folders[0], saying=["one of the runs"], ranks=ranks)
    striate.refuses("report", *folders, "--title", "mine", saying=["need --collect"], ranks=ranks)
    assert Path(folders[0], "fields.csv").exists()


def test_plots_are_saved_and_the_page_can_be_drawn_again(striate):
    out = striate("invert", "gen:dead-leaves,size=64").out
    plots = list(out.glob("*.svg"))
    assert len(plots) >= 6
    assert all(
        "steps" in "".join(ElementTree.parse(path).getroot().itertext()) for path in plots if "steps" in path.name
    )
    page = (out / "report.html").read_bytes()
    (out / "report.html").unlink()
    subprocess.run(striate.command("report", out), check=True)
    assert (out / "report.html").read_bytes() == page


def test_a_large_data_set_gives_a_small_page(striate):
    run = striate("respond", "gen:noise,size=16,count=600", "--layer", 1, ranks=2)
    assert (run.out / "report.html").stat().st_size < 200_000
    assert "first 200 of the 600 rows" in (run.out / "report.html").read_text()


def test_pictures_that_do_not_fit_take_one_line_for_each_image(striate):
    levels = ",".join(str(level / 1000) for level in range(1, 13))
    run = striate("invert", "gen:noise,size=384,count=3", "--layer", 1, "--noise", levels, "--decoder", "layerwise")
    page = (run.out / "report.html").read_text()
    counts = [int(count) for count in re.findall(r"Not shown, to keep this page small: (\d+) picture", page)]
    assert 1 <= len(counts) == page.count("Not shown") <= 3
    assert sum(counts) + page.count('<figure class="picture"') == len(list(run.out.glob("*/preview-*")))


def test_merged_shards_equal_one_run(striate):
    study = ["gen:dead-leaves,size=64,count=5", "--layer", 2, "--noise", "0.01,0.02"]
    whole = striate("invert", *study)
    shards = [striate("invert", *study, "--shard", f"{i}/3", ranks=i + 1).out for i in range(3)]
    merged = striate("report", *shards[::-1], ranks=2)
    assert [row["image"] for row in merged.table()] == [row["image"] for row in whole.table()]
    assert merged.column("psnr") == pytest.approx(whole.column("psnr"), abs=1e-6)
    assert merged.column("ssim", "trials") == pytest.approx(whole.column("ssim", "trials"), abs=1e-6)

    striate.refuses("report", shards[0], shards[2], saying=["missing", "1/3"])
    striate.refuses("report", *shards, shards[1], saying=["1/3 is repeated"])
    other = striate("invert", *study, "--shard", "1/3", "--set", "ppd=30").out
    striate.refuses("report", shards[0], other, shards[2], saying=[other.name, "another study", "ppd"], ranks=2)
    striate.refuses("report", ".", saying=["not the folder of a Striate run"])
