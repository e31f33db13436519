"""One spectral cube in every form that it is published in gives the same light."""

import gzip
from pathlib import Path

import h5py
import image_files as files
import numpy as np
import pytest
import tifffile
from image_files import errors, lights
from scipy.io import savemat

NM = np.arange(400, 701, 30)
WHITE = ("--white", 5000)


@pytest.fixture
def cube(rng):
    return 4 * rng.integers(100, 1000, (12, 14, len(NM))).astype("u2")


def write_envi(name, values, wavelength=NM, pack=bytes, **keys):
    rows, columns, bands = values.shape
    kind = {"u2": 12, "i2": 2, "f4": 4, "f8": 5}[values.dtype.str[1:]]
    keys = {"samples": columns, "lines": rows, "bands": bands, "data_type": kind, "wavelength": wavelength, **keys}
    text = "ENVI\ndescription = {a = b\n bands = 1}\ninterleave = bip\nbyte order = 0\n"
    for key, value in keys.items():
        text += f"{key.replace('_', ' ')} = " + (
            "{\n" + ",\n".join(map(str, value)) + "}\n" if np.ndim(value) else f"{value}\n"
        )
    Path(f"{name}.hdr").write_text(text)
    Path(f"{name}.raw").write_bytes(pack(values.tobytes()))


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_every_key_of_an_envi_header(striate, cube, rng, ranks):
    gains, offsets, order = rng.uniform(1, 2, len(NM)), rng.uniform(-50, 50, len(NM)), rng.permutation(len(NM))
    write_envi("plain", cube)
    write_envi("gains", (cube - offsets) / gains, data_gain_values=gains, data_offset_values=offsets)
    write_envi("shuffled", cube[..., order], NM[order])
    write_envi("twins", np.dstack([cube + 9 * (NM == 550), cube[..., 5] - 9]).astype("u2"), [*NM, 550])
    write_envi("bad", np.dstack([cube, np.full(cube.shape[:2], np.nan)]), [*NM, 565], bbl=[1] * len(NM) + [0])
    write_envi("packed", cube, pack=gzip.compress, file_compression=1)
    for units, values in {
        "Wavenumber": 1e7 / NM,
        "GHz": 299792458 / NM,
        "Angstroms": 10 * NM,
        "Micrometers": NM / 1e3,
    }.items():
        write_envi(units, cube, values, wavelength_units=units)
    found, run = lights(striate, *Path().glob("*.hdr"), *WHITE, ranks=ranks)
    assert run.messages == []
    assert len(found) == 10
    wrong = errors(found, dict.fromkeys(found, found["plain.hdr"]))
    assert max(wrong.values()) < 1e-9, wrong


def test_missing_pixels_and_bands(striate, cube):
    cube[5, 5, 4] = (cube[5, 5, 3] + cube[5, 5, 5]) // 2
    write_envi("whole", cube)
    for name, kind, mark in (
        ("top", "u2", 65535),
        ("low", "i2", -9999),
        ("float", "f4", np.finfo("f4").min),
        ("nan", "f4", np.nan),
    ):
        values = cube.astype(kind)
        values[:2, :3] = values[5, 5, 4] = mark
        write_envi(name, values, data_ignore_value=f"{mark:g}")
    found, run = lights(striate, "whole.hdr", "top.hdr", "low.hdr", "float.hdr", "nan.hdr", *WHITE)
    expected, known = found.pop("whole.hdr"), np.ones(cube.shape[:2], bool)
    known[:2, :3] = False
    expected[~known] = expected[known].mean(0)
    assert max(errors(found, dict.fromkeys(found, expected)).values()) < 1e-12
    assert all(
        "6 pixels are missing" in row["warning"] and "1 pixels lack" in row["warning"] for row in run.table()[1:]
    )


def test_reflectances_on_different_scales_are_one_scene(striate, cube):
    Path("tests").mkdir()
    write_envi("reference", cube, reflectance_scale_factor=10000)
    write_envi("tests/a", cube // 4, reflectance_scale_factor=2500)
    write_envi("tests/b", cube / 10000)
    write_envi("tests/c", cube)
    write_envi("tests/dim", cube // 2, reflectance_scale_factor=10000)
    *same, dim = striate("distance", "reference.hdr", "tests").column("distance", "pairs")
    assert max(same) < 1e-6 < 0.1 < dim


def test_cubes_as_tiff_matlab_and_folders_of_bands(striate, cube):
    bands = np.moveaxis(cube, -1, 0)
    write_envi("plain", cube)
    tifffile.imwrite("samples.tif", cube, photometric="minisblack", planarconfig="contig")
    tifffile.imwrite("planes.tif", bands.astype("f4"), photometric="minisblack", planarconfig="separate")
    tifffile.imwrite("pages.tif", bands, photometric="minisblack")
    for folder in ("set/one", "set/two"):
        Path(folder).mkdir(parents=True)
        for k, band in enumerate(bands):
            files.write_png(f"{folder}/scene_{k + 1}.png", band)
    savemat("plain.mat", {"rad": cube})
    names = ["plain.hdr", "samples.tif", "planes.tif", "pages.tif", "set", "plain.mat"]
    found, run = lights(striate, *names, *WHITE, "--wavelengths", "400:700:30", ranks=2)
    assert len(found) == 7
    assert run.messages == []
    savemat("named.mat", {"rad": cube, "bands": NM})
    with h5py.File("named.h5", "w") as file:
        file["cube"], file["wavelengths"] = bands, NM / 1000
    found |= lights(striate, "named.mat", "named.h5", *WHITE)[0]
    assert max(errors(found, dict.fromkeys(found, found["plain.hdr"])).values()) < 1e-12

    assert "--wavelengths" in striate("respond", "plain.mat").stderr
    assert "--wavelengths" in striate("respond", "set/one", "--wavelengths", "400:700:10").stderr
    savemat("plain.mat", {"data": cube})
    striate.refuses("distance", "plain.hdr", "plain.mat", saying=["spectral cube", "--wavelengths"])
    for name in ("pages.tif", "samples.tif"):
        striate.refuses("respond", name, "--wavelengths", "400:700:10", saying=["has 11", "names 31"])


def test_only_a_header_s_own_data_is_read_by_it(striate, cube):
    write_envi("cube", cube)
    Path("cube.log").write_bytes(bytes(cube.nbytes))
    striate.refuses("respond", "cube.log", saying=["cube.log", "not an image"])
    write_envi("short", cube, bbl=[1, 0])
    striate.refuses("respond", "short.hdr", saying=["bbl", "11 numbers"])
    write_envi("cut", cube, pack=lambda data: gzip.compress(data)[:-100], file_compression=1)
    striate.refuses("respond", "cut.hdr", saying=["compressed", "damaged"])


def test_sensitivities_in_any_order(striate, cube):
    write_envi("cube", cube)
    nm = np.arange(390, 731, 5)
    cones = np.exp(-(((nm[:, None] - [570, 543, 442]) / [60, 50, 30]) ** 2))
    found = []
    for order in ([0, 1, 2], [2, 1, 0]):
        lines = [
            ",".join([str(w), *(f"{v:.6f}" if v > 1e-30 else "" for v in row)])
            for w, row in zip(nm, cones[:, order], strict=True)
        ]
        Path("cones.csv").write_text("\n".join(lines))
        found.append(lights(striate, "cube.hdr", *WHITE, "--sensitivities", "cones.csv")[0])
    assert errors(*found)["cube.hdr"] < 1e-9
    lines[10] = f"{nm[10]},,1,1"
    Path("cones.csv").write_text("\n".join(lines))
    striate.refuses("respond", "cube.hdr", "--sensitivities", "cones.csv", saying=["blank", "440"])
