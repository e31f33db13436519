"""Six rated pairs, laid out as each database is published, give the correlations of the plain table."""

import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from PIL import Image
from scipy.io import savemat

PAIRS = [(reference, level) for reference in (1, 2) for level in (1, 2, 3)]
SCORES = [5.1, 3.6, 2.1, 3.4, 4.0, 2.2]


class Database:
    def __init__(self, striate, rng):
        self.striate = striate
        self.images = {(r, 0): rng.integers(60, 190, (32, 32)) for r in (1, 2)}
        self.images |= {(r, k): self.images[r, 0] + rng.integers(-9 * k - r, 9 * k + r, (32, 32)) for r, k in PAIRS}
        self.lay_out(
            "plain/r{0}.png",
            "plain/r{0}-{1}.png",
            "plain/scores.csv",
            "reference,distorted,mos",
            "r{0}.png,r{0}-{1}.png,{2}",
        )
        self.expected = self.correlations("plain")

    def save(self, path, reference, level):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(self.images[reference, level].astype("u1")).save(path)

    def lay_out(self, references, tests, table=None, header="", row=""):
        for reference, level in PAIRS:
            self.save(references.format(reference), reference, 0)
            self.save(tests.format(reference, level), reference, level)
        if table:
            Path(table).write_text(
                "\n".join([header, *(row.format(*pair, score) for pair, score in zip(PAIRS, SCORES, strict=True))])
            )

    def correlations(self, *arguments, **more):
        self.run = self.striate("quality", *arguments, "--grey", **more)
        assert self.run.results["pairs"] == 6
        return [round(self.run.results["metrics"][name]["pearson"], 9) for name in ("cascade", "psnr")]

    def check(self, *arguments, **more):
        assert self.correlations(*arguments, **more) == self.expected


@pytest.fixture
def database(striate, rng):
    return Database(striate, rng)


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_live_without_the_copies_of_its_references(database, ranks):
    listed = {"jp2k": [(1, 1), (1, 0), (1, 2)], "wn": [(1, 3), (2, 1)], "fastfading": [(2, 2), (2, 3), (2, 0)]}
    entries = [pair for pairs in listed.values() for pair in pairs]
    for folder, pairs in listed.items():
        for number, (reference, level) in enumerate(pairs, 1):
            database.save(f"live/{folder}/img{number}.bmp", reference, level)
            database.save(f"live/refimgs/r{reference}.bmp", reference, 0)
    copies = [level == 0 for _, level in entries]
    dmos = np.array([9 - SCORES[PAIRS.index(pair)] if pair[1] else 0 for pair in entries])
    savemat(
        "live/refnames_all.mat",
        {"refnames_all": np.array([f"r{r}.bmp" for r, _ in entries], object)},
        do_compression=True,
    )
    savemat("live/dmos.mat", {"dmos": dmos, "orgs": copies})
    database.check("live", ranks=ranks)
    assert [row["type"] for row in database.run.table("pairs")] == [
        "jp2k",
        "jp2k",
        "wn",
        "wn",
        "fastfading",
        "fastfading",
    ]
    savemat("live/dmos.mat", {"dmos": dmos**3, "orgs": copies})
    savemat("live/dmos_realigned.mat", {"dmos_new": dmos, "dmos_std": dmos, "orgs": copies})
    database.check("live")
    assert database.correlations("live/dmos.mat") != database.expected
    Path("live/wn/img1.bmp").unlink()
    database.striate.refuses("quality", "live", saying=["8 entries", "0 in wn"], ranks=ranks)


def test_csiq_s_workbook(database):
    book = openpyxl.Workbook()
    book.active.append(["statistics", 1])
    sheet = book.create_sheet("all_by_image")
    for row in ([], [None, "CSIQ"], [], [None] * 3 + ["image", "dst_idx", "dst_type", "dst_lev", "dmos_std", "dmos"]):
        sheet.append(row)
    for (reference, level), score in zip(PAIRS, SCORES, strict=True):
        name, kind, spelled = [(1600, "noise", "AWGN"), ("boston", "jpeg 2000", "jpeg2000")][reference - 1]
        sheet.append([None] * 3 + [name, 1, kind, level, 0.1, 1 - score / 10])
        database.save(f"csiq/src_imgs/{name}.png", reference, 0)
        database.save(f"csiq/dst_imgs/{spelled.lower()}/{name}.{spelled}.{level}.png", reference, level)
    book.save("csiq/csiq.DMOS.xlsx")
    database.check("csiq")
    database.check("csiq/csiq.DMOS.xlsx")


def test_pipal_s_table_for_each_reference(database):
    database.lay_out("pipal/Train_Ref/A000{0}.bmp", "pipal/Distortion_{0}/A000{0}_00_0{1}.bmp")
    Path("pipal/Train_Label").mkdir()
    for (reference, level), score in zip(PAIRS, SCORES, strict=True):
        with open(f"pipal/Train_Label/A000{reference}.txt", "a") as file:
            file.write(f"A000{reference}_00_0{level}.bmp,{1000 + 100 * score}\n")
    database.check("pipal")
    database.check("pipal/Train_Label/")
    assert database.striate("quality", "pipal/Train_Label/A0002.txt").results["pairs"] == 3


def test_tid_as_png_and_copies_of_kadid(database):
    database.lay_out(
        "tid/reference_images/I0{0}.png",
        "tid/distorted_images/i0{0}_08_{1}.png",
        "tid/mos_with_names.txt",
        "",
        "{2} i0{0}_08_{1}.bmp",
    )
    database.check("tid")
    database.lay_out(
        "k/images/I0{0}.png",
        "k/images/I0{0}_01_0{1}.png",
        "k/meta.csv",
        "ref_name,dist_name,dmos",
        "I0{0}.png,I0{0}_01_0{1}.png,{2}",
    )
    database.check("k/meta.csv")


def test_images_in_other_folders(database):
    striate = database.striate
    database.lay_out(
        "set/a/r{0}.png", "set/b/c/{0}-{1}.png", "set/t.csv", "reference,distorted,mos", "r{0}.png,{0}-{1}.png,{2}"
    )
    database.check("set/t.csv")
    assert "were found nearby" in database.run.stderr
    shutil.copytree("set/a", "set/old")
    striate.refuses("quality", "set/t.csv", saying=["could be", "--ref-folder"])
    database.check("set/t.csv", "--ref-folder", "set/a")
    Path("tables").mkdir()
    shutil.copy("set/t.csv", "tables")
    striate.refuses("quality", "tables/t.csv", saying=["is missing", "--test-folder"])
    folders = ("--ref-folder", "set/a", "--test-folder", "set/b/c")
    database.check("tables/t.csv", *folders)
    assert striate("distance", "--pairs", "tables/t.csv", *folders).results["pairs"] == 6
    Path("plain/lost.csv").write_text("reference,test\nr1.png,r1.bmp\n")
    assert "r1.bmp is missing" in striate("distance", "--pairs", "plain/lost.csv", code=2).stderr


@pytest.mark.parametrize("score", ["#DIV/0!", "n/a", "", "pending"])
def test_a_bad_first_score_is_blamed_itself(database, score):
    path = Path("plain/scores.csv")
    path.write_text(path.read_text().replace("5.1", score))
    database.striate.refuses("quality", path, saying=["line 2", f"the score '{score}' is not a number"])
