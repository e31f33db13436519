"""One picture in many forms, spectral cubes, and damaged files."""

import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image

ENVI = "ENVI\nsamples = 12\nLines=10\nbands = 31\ndata type = 4\nbyte order = 1\nheader offset = 3\ninterleave = {}\n"


def images(run):
    return {Path(r["image"]).name: run.arrays("reconstruction.h5", r["folder"])["image"] for r in run.table()}


def test_one_picture_in_every_form(striate, rng):
    grey = rng.integers(0, 256, (20, 27), np.uint8)
    grey[0, 0] = 128
    picture, wide = Image.fromarray(grey), grey.astype("u2") * 257
    Path("in").mkdir()
    for ending, modes in {"png": "L LA RGB RGBA P", "TIF": "L LA RGB RGBA", "bmp": "L RGB", "ppm": "L RGB"}.items():
        for mode in modes.split():
            picture.convert(mode).save(f"in/{mode}.{ending}")
    picture.save("in/wrong.jpg", "tiff", compression="tiff_lzw")
    picture.save("in/no ending", "bmp")
    Image.fromarray(wide).save("in/wide.png")
    Image.fromarray(wide).save("in/wide.tiff")
    Path("in/wide.pgm").write_bytes(b"P5 # comment\n27 20\n65535\n" + wide.astype(">u2").tobytes())
    Path("in/plain.pgm").write_text("P2 27 20 255 " + " ".join(map(str, grey.ravel())))
    Path("in/notes.txt").write_text("BMW and P5 are not pictures")
    with h5py.File("a.mat", "w") as file:
        file["x"] = grey.T
        file["x"].attrs["MATLAB_class"] = "uint8"
    found = images(striate("invert", "in", "a.mat:/x", "--layer", 1, ranks=2))
    assert len(found) == 20
    assert all(np.abs(image - found["L.png"]).max() < 1e-8 for image in found.values())
    assert found["L.png"][0, 0, 0] == pytest.approx(0.216, abs=5e-4)
    linear = images(striate("invert", "in/L.png", "--layer", 1, "--encoding", "linear"))
    assert linear["L.png"][0, 0, 0] == pytest.approx(0.502, abs=5e-4)


def test_cifar_records_are_separate_images(striate, rng):
    records = rng.integers(0, 256, (3, 3073), np.uint8)
    records.tofile("batch.bin")
    found = images(striate("invert", "batch.bin", "--layer", 1, "--encoding", "linear"))
    assert np.abs(found["batch.bin#2"].ravel() - records[2, 1:] / 255).max() < 1e-8


def test_cubes_in_every_layout_and_a_flat_spectrum(striate, rng):
    cube = rng.uniform(0.2, 1, (10, 12, 31)).astype(">f4")
    cube[:5] = cube[:5, :, :1]
    listed = "wavelength = {\n" + ",\n".join(f"{0.4 + i / 100:.2f}" for i in range(31)) + "}\n"
    for name, axes in {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}.items():
        Path(f"{name}.hdr").write_text(ENVI.format(name) + listed)
        Path(f"{name}.img").write_bytes(b"pad" + cube.transpose(axes).tobytes())
    np.save("last.npy", cube)
    np.save("first.npy", cube.transpose(2, 0, 1))
    found = images(striate("invert", "bsq.hdr", "bil.img", "bip.hdr", "--white", 1, ranks=2))
    found |= images(striate("invert", "last.npy", "first.npy", "--white", 1, "--wavelengths", "400:700:10"))
    assert all(np.abs(image - found["bsq.hdr"]).max() < 1e-3 for image in found.values())
    assert np.abs(found["last.npy"][:, :5] - cube[:5, :, 0]).max() < 1e-8
    assert np.abs(striate("respond", "bip.hdr", "--layer", 1).arrays()["layer1"][1:, :5]).max() < 1e-10
    striate("respond", "bsq.hdr", out="kept")
    Path("bsq.img").write_bytes(b"pad" + cube.tobytes())
    striate.refuses("respond", "bsq.hdr", out="kept", saying=["input"])
    assert "--wavelengths for a cube" in striate("respond", "last.npy").stderr
    striate.refuses("respond", "bip.hdr", "--wavelengths", "900:1200:10", saying=["900 to 1200"])


def bmp(width, height, bits, compression, data):
    return b"BM" + struct.pack("<I4xIIiiHHI20x", 0, 54, 40, width, height, 1, bits, compression) + data


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"P5 900000 900000 255 x", "limits"),
        (b"P6 16 16 255 short", "truncated"),
        (b"P2 8 8 9 " + b"10 " * 64, "out of range"),
        (bmp(2**31 - 1, -(2**31), 24, 0, b""), "limits"),
        (bmp(16, 16, 8, 1, b"\xff\x01"), "truncated"),
        (bmp(16, 16, 0, 4, b""), "compression 4"),
        (b"II*\0\xff\xff\0\0", "TIFF"),
    ],
)
def test_damaged_files_are_refused(striate, content, words):
    Path("bad").write_bytes(content)
    striate.refuses("respond", "bad", saying=["bad", words], ranks=2)


def test_a_file_name_cannot_become_a_formula(striate):
    np.save("=1+1.npy", np.ones((8, 8)))
    assert striate("respond", "=1+1.npy").table()[0]["image"] == "'=1+1.npy"
