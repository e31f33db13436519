"""One table in every form that users keep it in gives the same estimate."""

import gzip
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

XY = ("--x", "x", "--y", "y")


@pytest.fixture
def table(striate, rng):
    x = rng.normal(size=300)
    rows = np.column_stack([x, x + rng.normal(size=300)]).round(4)
    write("plain.csv", "x,y", rows)
    return rows


def write(path, header, rows, footer=""):
    text = "\n".join([header, *(",".join(map(str, row)) for row in rows), footer])
    Path(path).write_text(text)
    return text


def estimate(striate, *arguments, **more):
    results = striate("info", *arguments, **more).results
    return results["samples"], pytest.approx(results["bits"], abs=1e-12)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(path)


@pytest.mark.parametrize("ranks", [1, 3])
def test_workbooks_records_vectors_and_gzip(striate, table, ranks):
    x, y = table.T
    Path("a.csv.gz").write_bytes(gzip.compress(Path("plain.csv").read_bytes()))
    workbook(
        "a.xlsx",
        empty=[],
        cover=[["Our data"], ["See the next sheet"]],
        data=[[None, "A title"], [], [None, "x", None, "y"], *([None, a, None, b] for a, b in table)],
        notes=[["no"]],
    )
    records = np.zeros(300, np.dtype([("shape", "U3"), ("x", ">f8"), ("v", "i2", 2), ("y", "f8")], align=True))
    records["x"], records["y"], records["shape"] = x, y, 'a"b'
    np.save("a.npy", records)
    np.savez_compressed("records.npz", records)
    np.savez("vectors.npz", x=x, y=y, rate=30.0)
    savemat("vectors.mat", {"x": x, "y": y[:, None], "note": "text"}, do_compression=True)
    savemat("struct.mat", {"other": np.eye(3), "s": {"x": x, "y": y}}, do_compression=True)
    with h5py.File("a.h5", "w") as file:
        file["records"] = records[["x", "y"]]
        file["group/x"], file["group/y"] = x, y
    expected = estimate(striate, "plain.csv", *XY)
    names = ["a.csv.gz", "a.xlsx", "a.xlsx:/data", "a.npy", "records.npz", "vectors.npz", "vectors.mat"]
    for name in [*names, "struct.mat:/s", "a.h5:/records", "a.h5:/group"]:
        results = striate("info", name, *XY, ranks=ranks).results
        assert (results["samples"], results["bits"]) == expected, name
    assert "the sheet 'data' was read" in striate("info", "a.xlsx", *XY).stderr
    assert striate("info", "struct.mat:/s/x", "struct.mat:/s/y").results["bits"] == expected[1]


def test_matlab_s_texts_are_labels(striate, table):
    labels = np.where(table[:, 0] > 0, "größer", "less")
    write("labels.csv", "x,y", zip(labels, table[:, 1], strict=True))
    savemat("cells.mat", {"x": labels.astype(object), "y": table[:, 1]})
    savemat("characters.mat", {"x": labels, "y": table[:, 1]}, do_compression=True)
    expected = estimate(striate, "labels.csv", *XY)
    for name in ("cells.mat", "characters.mat"):
        assert striate("info", name, *XY).results["bits"] == expected[1]


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_long_tables_are_shared_out_whatever_their_last_rows(striate, rng, ranks):
    """The class 'average' first appears at the end of a stretch of rows, and again at the end of the table."""
    x = rng.normal(size=9000).round(3)
    labels = np.where(x > 0, "good", "poor").astype("U8")
    labels[[4094, 4095, 4499, 5999, 8999]] = "average"
    np.save("plain.npy", np.column_stack([np.unique(labels, return_inverse=True)[1], x, x + rng.normal(size=9000)]))
    rows = [(label, *row[1:]) for label, row in zip(labels, np.load("plain.npy"), strict=True)]
    text = write("long.csv", "class,x,y", rows, "Total,1,2\nSD,3,4\n")
    Path("long.csv.gz").write_bytes(gzip.compress(text.encode()))
    expected = estimate(striate, "plain.npy", "--x", 2, "--y", 3)
    for name in ("long.csv", "long.csv.gz"):
        run = striate("info", name, *XY, ranks=ranks)
        assert (run.results["samples"], run.results["bits"]) == expected
        assert sum("line 9002" in message for message in run.messages) == 1


def test_totals_units_and_a_bad_first_row(striate, table):
    expected, named = estimate(striate, "plain.csv", *XY), [(f"t{i}", *row) for i, row in enumerate(table)]
    forms = {
        "total": ("trial,x,y", named, "Grand total:,9,9"),
        "means": ("trial,x,y", named, ",,\nMean,0,0\nN,300,300\nSource: ours,,"),
        "indexed": (",trial,x,y", [(i, *row) for i, row in enumerate(named)], "300,Sum,9,9"),
        "label-last": ("x,y,trial", [(*row[1:], row[0]) for row in named], "9,9,TOTAL"),
        "twice": ("trial,x,y", named, "Total,9,9\nTotal,18,18"),
        "remarks": ("x,y,remarks\ndeg,Hz,checked", [(*row, "checked") for row in table]),
        "units": ("x,y\ndeg,Hz", table),
        "odd-units": ("x,y\nfurlongs,fortnights", table),
        "some-units": ("trial,x,y\n,[a],[b]", named),
        "groups": ("stimulus,response\nx,y", table),
    }
    for name, form in forms.items():
        write(name, *form)
        run = striate("info", name, *XY)
        assert (run.results["samples"], run.results["bits"]) == expected, name
        assert "line" in run.stderr, name
    assert estimate(striate, "units", "--x", "deg", "--y", "Hz")[0] == 300
    write("max", "trial,x,y", named, "Max,1,1")
    assert estimate(striate, "max", *XY)[0] == 301
    write("sums", "x,y", [*table, table.sum(0).round(2)])
    assert estimate(striate, "sums", *XY, ranks=2)[0] == 300
    np.save("sums.npy", [*table, table.sum(0)])
    assert "sum of the rows above, and was taken" in striate("info", "sums.npy", ranks=2).stderr
    for cell in ("#DIV/0!", "oops"):
        write("bad", "x,y", [("left", cell), *(("left" if a > 0 else "right", b) for a, b in table)])
        striate.refuses("info", "bad", *XY, saying=["line 2", cell])


def test_signals_in_columns_are_doubted(striate, rng):
    np.save("signals.npy", rng.normal(size=(16, 200)))
    assert "transposed" in striate("dictionary", "signals.npy", "--table", "--atoms", 4, "--samples", 100).stderr


def test_what_is_no_table_is_named(striate, table):
    text = Path("plain.csv").read_bytes()
    Path("cut.csv.gz").write_bytes(gzip.compress(text)[:-200])
    Path("a.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    Path("a.parquet").write_bytes(b"PAR1\x15\0")
    savemat("old.mat", {"a": table}, format="4")
    np.save("objects.npy", table.astype(object))
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("a.csv", text)
    workbook("a.xlsx", data=[["x", "y"], *table[:50], [1, "#N/A"]])
    with zipfile.ZipFile("a.xlsx") as whole, zipfile.ZipFile("wide.xlsx", "w") as wide:
        for name in whole.namelist():
            wide.writestr(
                name, whole.read(name).replace(b'<row r="52"><c r="A52"', b'<row r="1000000"><c r="XFA1000000"')
            )
    causes = {
        "cut.csv.gz": "compressed data is truncated",
        "a.xls": ".xls workbook",
        "a.parquet": "Parquet",
        "old.mat": "-v7",
        "objects.npy": "pickled",
        "a.zip": "zip archive",
        "a.xlsx": "line 52",
        "a.xlsx:/other": "its sheets are data",
        "wide.xlsx": "past the limit",
    }
    for name, cause in causes.items():
        striate.refuses("info", name, *XY, saying=[cause], ranks=2)
