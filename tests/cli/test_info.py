"""striate info against closed forms, and on tables as people save them."""

import h5py
import numpy as np
import pytest
from scipy import special, stats


def bits(striate, x, *options, **more):
    np.save("x.npy", x)
    return striate("info", "x.npy", *options, **more).results["bits"]


def exactly_correlated(rng, rho, n):
    """The sample's own correlation is rho, so that only the estimator's error remains."""
    z = rng.standard_normal((n, 2))
    z = np.linalg.qr(z - z.mean(0))[0] * np.sqrt(n)
    return z @ np.linalg.cholesky([[1, rho], [rho, 1]]).T


@pytest.mark.parametrize("estimator", ["gaussianization", "histogram"])
@pytest.mark.parametrize("rho", [0, 0.1, 0.5, 0.9])
def test_gaussian_pairs_in_any_units(striate, rng, rho, estimator):
    x, truth = exactly_correlated(rng, rho, 100000), -np.log2(1 - rho**2) / 2
    for changed in (x, np.c_[1000 * x[:, 0], np.exp(x[:, 1])]):
        found = bits(striate, changed, "--x", 1, "--y", 2, "--estimator", estimator)
        assert found == pytest.approx(truth, abs=0.003, rel=0.03)


def student_entropy(d, v):
    gammas = special.gammaln(v / 2) - special.gammaln((v + d) / 2)
    return gammas + d / 2 * np.log(v * np.pi) + (v + d) / 2 * (special.digamma((v + d) / 2) - special.digamma(v / 2))


def benchmark_case(rng, family, d, n=10000):
    """Samples and their total correlation in nats."""
    a = rng.random((d, d))
    if family == "gaussian":
        return rng.standard_normal((n, d)) @ a, np.log((a**2).sum(0)).sum() / 2 - np.linalg.slogdet(a)[1]
    if family == "uniform":
        marginals = (
            stats.differential_entropy(rng.random((n * 3, d)) @ a, window_length=30, method="ebrahimi") + 1 / 120
        )
        return rng.random((n, d)) @ a, marginals.sum() - np.linalg.slogdet(a)[1]
    shape = 10 * np.eye(d) + a @ a.T
    shape /= np.sqrt(np.outer(np.diag(shape), np.diag(shape)))
    x = rng.standard_normal((n, d)) @ np.linalg.cholesky(shape).T / np.sqrt(rng.chisquare(family, (n, 1)) / family)
    return x, d * student_entropy(1, family) - student_entropy(d, family) - np.linalg.slogdet(shape)[1] / 2


def test_the_published_benchmark(striate, rng):
    """Laparra and others, "Information Theory Measures via Multidimensional Gaussianization": 10.6% on average."""

    def error(family, d):
        x, truth = benchmark_case(rng, family, d)
        return 100 * abs(bits(striate, x) * np.log(2) / truth - 1)

    families = ("gaussian", "uniform", 3, 5)
    errors = np.array([[np.mean([error(f, d) for _ in range(5)]) for d in (3, 10, 50, 100)] for f in families])
    print(errors.round(2), errors.mean())
    assert errors[0].max() < 2
    assert errors[1, 1:].max() < 7.5 and errors[1, 0] < 3
    assert errors.mean() < 10.6


def test_formats_and_rank_counts_agree(striate, rng, tmp_path):
    x = rng.standard_t(4, (1500, 3)) @ rng.random((3, 3))
    lines = [";".join(map(repr, row)).replace(".", ",") + ';"a ""b""; c"' for row in x.tolist()]
    text = "\r\n".join(["Results of May;;;", "", "Left Eye;RIGHT;z;note", *lines, ";;;"])
    (tmp_path / "sheet.csv").write_text(text, encoding="utf-16", newline="")
    np.savetxt("plain.txt", x, header="a comment")
    with h5py.File("x.h5", "w") as file:
        file["trial/x"] = x
        file["turned"] = x.T
        file["turned"].attrs["MATLAB_class"] = "double"
    expected = bits(striate, np.asfortranarray(x), "--x", 1, "--y", "2,3")
    assert expected > 0.5
    for ranks, path, first in [
        (1, "plain.txt", 1),
        (2, "sheet.csv", "left_eye"),
        (3, "x.h5:/trial/x", 1),
        (1, "x.h5:/turned", 1),
    ]:
        found = striate("info", path, "--x", first, "--y", "2-3", ranks=ranks).results
        assert found["bits"] == pytest.approx(expected, abs=1e-12) and found["samples"] == 1500


def test_ties_and_constants(striate, rng):
    coin, noise = rng.integers(0, 2, 5000), rng.standard_normal(5000)
    assert bits(striate, np.c_[coin, coin]) == pytest.approx(1, abs=0.002)
    sorted_levels = np.c_[np.sort(rng.integers(0, 3, 5000)), coin, np.arange(5000) % 2]
    assert bits(striate, sorted_levels) < 0.01
    assert bits(striate, np.c_[noise, np.ones(5000)], "--x", 1, "--y", 2) == 0
    assert "constant" in striate("info", "x.npy").results["warning"]


def test_groups_widen_the_interval(striate, rng):
    rho = np.repeat(rng.uniform(0, 0.9, 10), 1000)
    x = rng.standard_normal(10000)
    np.save("x.npy", np.c_[x, rho * x + np.sqrt(1 - rho**2) * rng.standard_normal(10000), rho])
    plain, grouped = (striate("info", "x.npy", *o).results for o in (("--columns", "1,2"), ("--group", 3)))
    assert grouped["bits"] == plain["bits"]
    assert grouped["high"] - grouped["low"] > 3 * (plain["high"] - plain["low"])


@pytest.mark.parametrize("ranks", [1, 3])
def test_refusals(striate, rng, tmp_path, ranks):
    x = rng.standard_normal((200, 2))
    rows = [f"{a},{b}" for a, b in x]
    for name, row in (("gap", "1.5,"), ("word", "oops,2"), ("na", "#N/A,2")):
        (tmp_path / f"{name}.csv").write_text("\n".join(["a,b", *rows[:70], row, *rows[70:]]))
    np.save("few.npy", x[:9])
    np.save("copy.npy", np.c_[x, -np.exp(x[:, 0])])
    np.save("sum.npy", np.c_[x, x.sum(1)])
    np.save("tied.npy", x.round())
    x[5, 1] = np.nan
    np.save("nan.npy", x)
    for arguments, words in {
        ("gap.csv",): ["row 71", "column 2 (b)", "missing"],
        ("word.csv",): ["row 71", "line 72", "column 1 (a)", "oops"],
        ("na.csv",): ["row 71", "#N/A"],
        ("nan.npy",): ["row 6, column 2", "missing"],
        ("few.npy",): ["too few", "9 rows"],
        ("copy.npy",): ["1 and 3", "identical"],
        ("sum.npy",): ["linear function"],
        ("tied.npy", "--entropy"): ["tied"],
        ("gap.csv", "--x", "c", "--y", "a"): ["no column 'c'", "a, b"],
    }.items():
        striate.refuses("info", *arguments, saying=words, ranks=ranks)


def test_row_names_and_a_header_wider_than_the_rows(striate, rng, tmp_path):
    x = rng.standard_normal((60, 2))
    (tmp_path / "r.txt").write_text('"a" "b"\n' + "".join(f'"{i + 1}" {a} {b}\n' for i, (a, b) in enumerate(x)))
    (tmp_path / "wide.csv").write_text("a,b,c,d,7\n" + "".join(f"{a},{b}\n" for a, b in x))
    assert striate("info", "r.txt").results["columns"] == ["a", "b"]
    striate.refuses("info", "wide.csv", "--x", "a", "--y", "d", saying=["row 1", "column 4 (d)", "missing"])


def test_a_table_from_a_pipe_is_read_whole(striate, rng):
    np.savetxt("t.csv", rng.normal(size=(1000, 2)) @ [[1, 1], [0, 1]], delimiter=",")
    with open("t.csv") as table:
        assert striate("info", "/dev/stdin", input=table.read()).results == striate("info", "t.csv").results


def test_a_comma_that_may_part_thousands_is_not_guessed_at(striate, rng):
    rows = [f'"{a:,}",{b}\n' for a, b in rng.integers(500, 3000, (300, 2))]
    (striate.folder / "t.csv").write_text("".join(rows))
    striate.refuses("info", "t.csv", saying=["t.csv, line", "thousands"])
    striate.refuses("respond", "gen:noise,size=16", "--set", "ppd=1,000", saying=["ppd", "decimal point"])
    (striate.folder / "t.csv").write_text("".join([*rows, '"0,25",7\n']))
    assert striate("info", "t.csv").results["samples"] == 301


def test_a_range_is_not_taken_for_one_column_of_a_wide_table(striate, rng):
    np.save("wide.npy", rng.normal(size=(2000, 20)))
    assert striate("info", "wide.npy", "--x", "1-3", "--y", 20).results["columns"] == ["1", "2", "3", "20"]
