"""striate redundancy, and the wavelet models under respond and invert."""

import numpy as np
import pytest

SCENES = "gen:dead-leaves,size=200x150,channels=1,count=5"
FEW = ("--samples", 4000)


def histogram_bits(x, y, bins):
    cells = [np.searchsorted(np.sort(v)[np.arange(1, bins) * v.size // bins], v, "right") for v in (x, y)]
    joint = np.histogram2d(*cells, bins)[0]
    entropies = [
        np.log(x.size) - (c[c > 0] * np.log(c[c > 0])).sum() / x.size + ((c > 0).sum() - 1) / (2 * x.size)
        for c in (joint.sum(0), joint.sum(1), joint)
    ]
    return (entropies[0] + entropies[1] - entropies[2]) / np.log(2)


def same(a, b, name="pairs"):
    return all(
        np.allclose(a.column(key, name), b.column(key, name), rtol=0, atol=1e-9, equal_nan=True)
        for key in ("bits", "low", "high")
    )


@pytest.mark.parametrize("samples", ["all", 100000])
def test_rows_are_those_of_the_saved_responses(striate, rng, samples):
    np.save("a.npy", np.exp(rng.standard_normal((256, 320)).cumsum(0).cumsum(1) / 200) * rng.random((256, 320)) / 9)
    bands = striate("respond", "a.npy", "--model", "wavelet").arrays()
    rows = striate("redundancy", "a.npy", "--samples", samples, "--bins", 8, ranks=2).table("pairs")
    for domain, gamma in (("linear", ""), ("normalized", "1.7")):
        two, three = bands[f"{domain}/scale2"][0], bands[f"{domain}/scale3"][0]
        pairs = {
            "intraband-scale2": (two[0][:, :-1], two[0][:, 1:]),
            "scales-2-3": (two[0], np.kron(three[0], np.ones((2, 2)))),
            "H-V-scale2": (two[0], two[1]),
            "H-D-scale3": (three[0], three[2]),
        }
        for name, (x, y) in pairs.items():
            (row,) = (r for r in rows if (r["pair"], r["gamma"], r["estimator"]) == (name, gamma, "histogram"))
            assert int(row["samples"]) == x.size
            assert float(row["bits"]) == pytest.approx(max(0, histogram_bits(x.ravel(), y.ravel(), 8)), abs=1e-3)


@pytest.mark.parametrize(
    "options",
    [FEW, ("--samples", "all"), (*FEW, "--patch", 72, "--patches", 40), (*FEW, "--model", "cascade")],
    ids=["sampled", "all", "patches", "cascade"],
)
def test_ranks_teams_and_shards_give_one_table(striate, options):
    options = (*options, "--jacobian-patches", 7, "--jacobian-patch", 8)
    whole = striate("redundancy", SCENES, *options)
    shards = [striate("redundancy", SCENES, *options, "--shard", f"{i}/2").out for i in range(2)]
    assert np.isfinite(whole.column("high", "pairs")).all() and len(whole.table("multi_information")) >= 3
    for other in (
        striate("redundancy", SCENES, *options, ranks=2),
        striate("redundancy", SCENES, *options, "--ranks-per-image", 3, ranks=3),
        striate("report", *shards),
    ):
        assert same(whole, other) and same(whole, other, "multi_information")


def test_a_stopped_run_resumes_on_other_ranks(striate):
    whole = striate("redundancy", SCENES, "--samples", "all")
    for ranks in (1, 2):
        striate("redundancy", SCENES, "--samples", "all", "--max-wall", "0.01s", out="cut", ranks=ranks, code=75)
    assert same(whole, striate("redundancy", SCENES, "--samples", "all", out="cut", ranks=3))


def test_beta_from_the_data_is_each_bands_deviation(striate):
    scene = "gen:dead-leaves,size=128,channels=1"
    made = striate("redundancy", scene, *FEW, "--beta-factor", 2).out / "beta-from-data.yaml"
    run = striate("respond", scene, "--model", made)
    beta = run.summary["parameters"]["normalization.beta.Y.scale4.orientation1"]
    assert beta == pytest.approx(2 * 40 * run.arrays()["linear/scale4"][0, 0].std())


def test_flat_tiny_and_damaged_images_are_flagged(striate, tmp_path):
    np.save("flat.npy", np.full((16, 16), 0.3))
    (tmp_path / "bad.iml").write_bytes(b"short")
    run = striate("redundancy", "flat.npy", "bad.iml", code=1, ranks=2)
    assert {row["note"] for row in run.table("pairs")} == {"constant", "too few samples"}
    assert "5 bytes" in run.table("skipped")[0]["reason"]


@pytest.mark.parametrize("ranks", [1, 3])
def test_refusals(striate, ranks):
    striate.refuses("redundancy", SCENES, "--samples", "many", saying=["--samples", "all"], ranks=ranks)
    striate.refuses("redundancy", SCENES, "--patch", 300, saying=["200 x 150", "--patch"], ranks=ranks)
    striate.refuses("invert", SCENES, "--model", "wavelet", saying=["gains", "wavelet-flat"], ranks=ranks)


@pytest.mark.parametrize(("size", "ranks"), [("97x61", 1), ("33x47", 3), ("128", 2)])
def test_the_flat_model_inverts(striate, size, ranks):
    run = striate("invert", f"gen:dead-leaves,size={size}", "--model", "wavelet-flat", ranks=ranks)
    assert run.results["max_error"] < 1e-8


def test_the_flat_model_resumes_and_knows_impossible_responses(striate):
    command = ("invert", "gen:dead-leaves,size=64", "--model", "wavelet-flat")
    for ranks in (1, 2, 3):
        striate(*command, "--max-wall", "0.01s", out="cut", ranks=ranks, code=75)
    assert striate(*command, out="cut").results["max_error"] < 1e-8
    assert striate(*command, "--noise", 1, code=1).table()[0]["outcome"] == "no image"
