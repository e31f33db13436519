"""Thresholds: against images that the test draws itself, and against people."""

from pathlib import Path

import numpy as np
import pytest
from numpy_cascade import XYZ

LINEAR = "ppd: 30\nstages: [{type: filter, kernel: [[1]]}]\n"


def gabor(cpd, sigma, side=96, ppd=30, phase=0):
    y, x = (np.indices((side, side)) - side // 2) / ppd
    return np.exp(-(x * x + y * y) / (2 * sigma**2)) * np.cos(2 * np.pi * cpd * x - np.radians(phase))


def visibility(striate, background, test):
    np.save("background", background)
    np.save("test", test)
    return striate(
        "distance", "background.npy", "test.npy", "--model", "observer", "--display", "absolute,ppd=30"
    ).results["visibility"]


def test_the_generator_draws_a_gabor(striate):
    run = striate(
        "invert", "gen:gabor,size=96,cpd=3,sigma_deg=0.4,ppd=30,phase=90,contrast=0.2,mean=0.3", "--layer", 1, ranks=2
    )
    assert run.arrays("reconstruction.h5")["image"][0] == pytest.approx(
        0.3 * (1 + 0.2 * gabor(3, 0.4, phase=90)), abs=1e-7
    )


def test_a_linear_model_has_the_closed_form(striate):
    Path("linear.yaml").write_text(LINEAR)
    run = striate("threshold", "gen:gabor,size=96,cpd=2,sigma_deg=0.5", "--model", "linear.yaml", "--criterion", 0.001)
    assert run.results["threshold"] == pytest.approx(0.001 / (0.5 * np.sqrt(np.mean(gabor(2, 0.5) ** 2))), rel=1e-5)


@pytest.mark.parametrize("ranks", [1, 3])
def test_each_kind_of_row_is_just_visible_at_its_threshold(striate, rng, ranks):
    noise = rng.random((96, 96)) + 0.5
    np.save("mask", noise)
    np.save("pattern", gabor(5, 0.2))
    Path("grey.csv").write_text(
        "name,frequency_cpd,sigma_deg,luminance,mask_contrast,file,mask_file,threshold\n"
        "alone,4,0.3,80,,,,0.01\nmasked,2,0.5,,0.1,,,\nfiles,,,5,0.5,pattern.npy,mask.npy,\n"
    )
    Path("colour.csv").write_text("frequency_cpd,sigma_deg,X,Y,Z,dX,dY,dZ\n2,0.4,38,40,44,0.3,0,-0.1\n")
    run = striate("threshold", "grey.csv", "colour.csv", "--set", "ppd=30", ranks=ranks)
    found, rows = run.column("predicted", "thresholds"), run.table("thresholds")
    assert [row["stimulus"] for row in rows[:3]] == ["alone", "masked", "files"]
    assert float(rows[0]["error_db"]) == pytest.approx(20 * np.log10(found[0] / 0.01))
    assert rows[1]["measured"] == rows[1]["error_db"] == ""

    even, colour, change = np.ones((96, 96)), *np.linalg.solve(XYZ, [[38, 0.3], [40, 0], [44, -0.1]]).T
    scenes = [
        (80 * even, 80 * gabor(4, 0.3)),
        (30 * (1 + 0.1 * gabor(2, np.inf)), 30 * gabor(2, 0.5)),
        (5 * (1 + 0.5 * (noise / noise.mean() - 1)), 5 * gabor(5, 0.2)),
        (even[..., None] * colour, gabor(2, 0.4, phase=90)[..., None] * change / float(rows[3]["measured"])),
    ]
    for contrast, (background, target) in zip(found, scenes):
        assert visibility(striate, background, background + contrast * target) == pytest.approx(1, abs=1e-4)


def test_a_study_s_factor_is_recovered_on_a_mask(striate):
    """Observers who are half as sensitive need twice the contrast, of the mask and of the target."""
    masks = np.array([0, 0.005, 0.02, 0.1])
    run = striate(
        "threshold",
        "gen:gabor,size=96,cpd=2,sigma_deg=0.5,ppd=30",
        "--luminance",
        30,
        "--mask-contrasts",
        ",".join(map(str, masks)),
    )
    rows = [f"dull,2,0.5,{2 * m},{2 * c}\n" for m, c in zip(masks, run.column("predicted", "thresholds"))]
    Path("study.csv").write_text("study,frequency_cpd,sigma_deg,mask_contrast,threshold_contrast\n" + "".join(rows))
    (study,) = striate("threshold", "study.csv,ppd=30", ranks=2).results["studies"]
    assert study["factor"] == pytest.approx(0.5, rel=1e-3)
    assert study["adjusted_rms_db"] < 0.01 and study["rms_db"] > 3


def test_a_signed_file_on_a_generated_mask_of_its_own_contrast(striate):
    np.save("pattern", gabor(2, 0.5))
    faint = striate("threshold", "pattern.npy", "--mask", "gen:grating,size=96,contrast=0.1")
    scaled = striate("threshold", "pattern.npy", "--mask", "gen:grating,size=96", "--mask-contrasts", 0.1)
    assert faint.results["threshold"] == pytest.approx(scaled.results["threshold"], rel=1e-4)


def test_a_match_at_the_reference_s_frequency_is_its_contrast(striate):
    Path("match.csv").write_text("reference_cpd,reference_contrast,test_cpd,matching_contrast\n2,0.1,2,0.2\n")
    assert striate("threshold", "match.csv").results["threshold"] == pytest.approx(0.1, rel=1e-4)


def test_the_standard_set_has_no_cliff_and_does_not_depend_on_ppd(striate):
    near, far = (striate("threshold", "--set", f"ppd={ppd}", ranks=2) for ppd in (60, 120))
    thresholds = np.array([run.column("predicted", "thresholds") for run in (near, far)])
    assert [row["note"] != "" for row in near.table("thresholds")] == [i == 14 for i in range(25)]
    assert np.nanmax(abs(20 * np.log10(thresholds[0] / thresholds[1]))) < 2
    assert abs(np.diff(20 * np.log10(thresholds[1, :10]))).max() < 4
    assert {path.name for path in far.out.glob("*.svg")} == {"csf.svg", "masking.svg"}


def test_a_stopped_run_goes_on(striate):
    command = ("threshold", "gen:gabor,size=64,period=8,sigma=9", "--mask-contrasts", "0,0.01,0.1,0.3")
    striate(*command, "--max-wall", "0.001s", out="parts", code=75, ranks=2)
    resumed = striate(*command, out="parts", ranks=3)
    assert resumed.column("predicted", "thresholds") == pytest.approx(
        striate(*command).column("predicted", "thresholds")
    )
    assert not list(resumed.out.glob("round*"))


@pytest.mark.parametrize(
    ("table", "arguments", "saying"),
    [
        ("frequency_cpd,threshold\n4,0.01\n", ["t.csv"], ["line 2", "sigma_deg"]),
        ("frequency_cpd,sigma_deg,threshold\n4,1,-2\n", ["t.csv"], ["line 2", "'-2'"]),
        ("frequency_cpd,sigma_deg,Luminance (cd/m2)\n4,1,3\n", ["t.csv"], ["Luminance (cd/m2)", "'luminance'"]),
        ("", ["."], ["is a folder"]),
        ("file\nabsent.pfm\n", ["t.csv"], ["absent.pfm", "missing"]),
        ("frequency_cpd,sigma_deg\n4,1\n", ["t.csv,pdd=30"], ["'pdd'", "ppd"]),
        ("frequency_cpd,sigma_deg\n4,1\n", ["t.csv", "--model", "cascade"], ["no unit", "--criterion"]),
        ("", ["gen:gabor,cpd=40,sigma_deg=1"], ["32 pixels per degree", "raise ppd"]),
        ("", ["gen:gabor,size=64", "--mask", "gen:noise,size=32"], ["sizes differ"]),
    ],
)
def test_refusals(striate, table, arguments, saying):
    Path("t.csv").write_text(table)
    striate.refuses("threshold", *arguments, saying=saying, ranks=2)


def test_the_observer_predicts_people_s_thresholds(striate, shared):
    folder = shared / "data/psychophysics"
    modelfest, foley, gabors = (
        striate("threshold", folder / table, ranks=2)
        for table in (
            "modelfest/thresholds.csv,ppd=120",
            "masking.csv",
            "gabors.csv,min_luminance=15,max_luminance=200",
        )
    )
    assert modelfest.results["stimuli"] == 43 and modelfest.results["rms_db"] <= 1.5
    assert gabors.results["stimuli"] == 190 and gabors.results["adjusted_rms_db"] <= 3.5
    assert foley.results["adjusted_rms_db"] <= 2
    curve = foley.column("adjusted", "thresholds")
    assert curve.min() < 0.97 * curve[0] and curve[-1] > 4 * curve[0]
