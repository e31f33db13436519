"""Real files against an independent reader."""

import shutil
import subprocess

import h5py
import numpy as np
import pytest
from PIL import Image


def decoded(run, row):
    with h5py.File(run.out / row["folder"] / "reconstruction.h5") as file:
        return np.moveaxis(file["image"][...], 0, -1)


def is_imagemagick(program):
    """Other packages have a `convert` too."""
    if not shutil.which(program):
        return False
    done = subprocess.run([program, "-version"], capture_output=True, stdin=subprocess.DEVNULL, check=False)
    return done.returncode == 0 and b"Version: ImageMagick" in done.stdout


def by_imagemagick(path, shape):
    """Pixel values as stored, upright, from 0 to 1, with the opacity last."""
    words = ["convert", f"{path}[0]", "-auto-orient", "-depth", "16", "-endian", "LSB"]
    inked = b"CMYK" in subprocess.check_output(["identify", "-format", "%[colorspace]", f"{path}[0]"])
    words += ["cmyk:-"] if inked else ["-set", "colorspace", "sRGB", "rgba:-"]
    raw = subprocess.check_output(words, stderr=subprocess.DEVNULL)
    values = np.frombuffer(raw, "<u2").reshape(*shape[:2], 4) / 65535
    return np.dstack([(1 - values[..., :3]) * (1 - values[..., 3:]), np.ones(shape[:2])]) if inked else values


@pytest.mark.parametrize("name", ["pngsuite", "formats"])
def test_every_file_decodes_as_imagemagick_does(striate, shared, name):
    if not all(map(is_imagemagick, ("convert", "identify"))):
        pytest.skip("ImageMagick is not installed")
    folder = shared / "data" / name
    run = striate("invert", folder, "--model", "wavelet", "--layer", 1, "--encoding", "linear", code=None, ranks=2)
    skipped = run.table("skipped") if run.code else []
    assert [row for row in skipped if "too small" not in row["reason"]] == []
    assert len(skipped) + len(run.table()) == sum(path.suffix not in ("", ".md", ".txt") for path in folder.rglob("*"))
    wrong = {}
    for row in run.table():
        ours = decoded(run, row)
        if "no usual white" in row["warning"]:
            stored = np.asarray(Image.open(row["image"]), float)
            assert np.allclose(ours[..., 0] * stored.max() / ours.max(), stored, atol=1e-3), row["image"]
            continue
        theirs = by_imagemagick(row["image"], ours.shape)
        # ImageMagick 6 misreads these two: it inverts the first, and gives the second's opacity as green.
        if row["image"].endswith("hopper4I.tif"):
            theirs[..., :3] = np.asarray(Image.open(row["image"]))[..., None] / 255
        if row["image"].endswith("minisblack-2c-8b-alpha.tiff") and (theirs[..., 0] != theirs[..., 1]).any():
            theirs = np.dstack([theirs[..., [0]] / np.maximum(theirs[..., [1]], 1e-9)] * 3 + [theirs[..., 1]]).clip(
                0, 1
            )
        expected = theirs[..., :3] * theirs[..., 3:] + 0.21404114 * (1 - theirs[..., 3:])
        # Readers round differently where they widen 5 bits to 8, divide by opacity or mix inks.
        rounded = "565" in row["image"] or "2c-8b-alpha" in row["image"] or "CMYK" in row["warning"]
        if (error := np.abs(np.clip(ours, 0, 1) - expected).max()) > (1.01 / 255 if rounded else 2e-5):
            wrong[row["image"]] = error
    assert not wrong, str(wrong)


def test_the_envi_sample_under_each_table(striate, shared):
    cube, tables = shared / "data/hyperspectral", sorted((shared / "data/colorimetry").iterdir())
    raw = np.fromfile(next(cube.glob("*.raw")), "<u2").reshape(31, 580, 43)
    bands = np.array(next(cube.glob("*.hdr")).read_text().split("{")[1].split("}")[0].split(","), float)
    cie = np.loadtxt(tables[0], delimiter=",", skiprows=1)
    weights = np.interp(bands, cie[:, 0], cie[:, 2], 0, 0) * np.gradient(bands)
    luminance = np.einsum("rbc,b->rc", raw, weights / weights.sum()) / 1e4
    for table, tolerance in zip([None, *tables], [0.01, 0.001, 0.03, 0.03], strict=True):
        run = striate("invert", cube, "--white", 1e4, *(["--sensitivities", table] if table else []))
        assert run.results["max_error"] < 1e-8
        assert np.allclose(decoded(run, run.table()[0]) @ [0.2126729, 0.7151522, 0.072175], luminance, rtol=tolerance)
