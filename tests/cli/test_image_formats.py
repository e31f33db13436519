"""The formats that libvips and OpenEXR read, and files that hold other bytes than they seem to."""

import gzip
import resource
import shutil
import struct
import subprocess
import tarfile
from pathlib import Path

import image_files as files
import numpy as np
import pytest
import tifffile
from conftest import limit_memory
from image_files import BT2020, P3, errors, lights, srgb_light, to_srgb
from PIL import Image
from scipy.io import savemat


@pytest.fixture
def codes(rng):
    return rng.integers(0, 256, (16, 20, 3), np.uint8)


def tool(*words):
    if not shutil.which(words[0]):
        pytest.skip(f"{words[0]} is not installed")
    subprocess.run([*map(str, words)], check=True, capture_output=True)


def planes(light, names="RGB", kind="<f4"):
    return {name: plane.astype(kind) for name, plane in zip(names, np.moveaxis(light, -1, 0), strict=True)}


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_a_folder_and_an_archive_of_seven_formats(striate, codes, ranks):
    Path("in").mkdir()
    picture, light = Image.fromarray(codes), srgb_light(codes / 255)
    for name in ("a.png", "b.webp", "c.jp2"):
        picture.save(f"in/{name}", lossless=True)
    Image.fromarray(codes[..., 0]).save("in/d.gif")
    tool("avifenc", "--lossless", "in/a.png", "in/e.avif")
    tool("cjxl", "-d", 0, "in/a.png", "in/f.jxl")
    files.write_openexr("in/g.exr", planes(light))
    files.write_radiance("in/h.hdr", codes)
    expected = {path.name: light for path in Path("in").iterdir()}
    expected |= {"d.gif": light[..., 0], "h.hdr": (codes + 0.5) / 256}
    with tarfile.open("in.tar", "w") as archive:
        archive.add("in")
    for source in ("in", "in.tar"):
        found, run = lights(striate, source, ranks=ranks)
        wrong = errors(found, expected)
        assert max(wrong.values()) < 1e-7, wrong
        assert run.messages == []


def test_depths_and_colour_tags_of_the_newer_formats(striate, codes):
    v, wide = codes / 255, codes.astype("u2") * 257
    files.write_png("wide.png", wide)
    files.write_png("pq.png", wide, cICP=bytes([9, 16, 0, 1]))
    Path("wide.ppm").write_bytes(b"P6 20 16 65535\n" + wide.astype(">u2").tobytes())
    upright = Image.Exif()
    upright[0x112] = 6
    Image.fromarray(codes).save("p3.webp", lossless=True, icc_profile=files.icc_rgb(P3, 2), exif=upright)
    for name, depth, cicp in (("ten", 10, "1/13/0"), ("pq", 12, "9/16/0"), ("hlg", 12, "9/18/0")):
        tool("avifenc", "--min", 0, "--max", 0, "--depth", depth, "--cicp", cicp, "wide.png", f"{name}.avif")
    tool("cjxl", "-d", 0, "-x", "color_space=RGB_D65_202_Rel_PeQ", "wide.ppm", "pq.jxl")
    tool("cjxl", "-d", 0, "-x", "color_space=RGB_D65_SRG_Rel_Lin", "wide.ppm", "linear.jxl")
    tool("convert", "wide.png", "-depth", 12, "twelve.jp2")
    ten, twelve = np.rint(v * 1023) / 1023, np.rint(v * 4095) / 4095
    expected = {
        "p3.webp": np.rot90(to_srgb(v**2, P3), -1),
        "ten.avif": srgb_light(ten),
        "pq.avif": to_srgb(files.pq_light(twelve), BT2020),
        "hlg.avif": to_srgb(files.hlg_light(twelve), BT2020),
        "pq.jxl": to_srgb(files.pq_light(v), BT2020),
        "linear.jxl": v,
        "twelve.jp2": srgb_light(twelve),
    }
    found, _ = lights(striate, *expected)
    wrong = {name: error / expected[name].max() for name, error in errors(found, expected).items()}
    assert max(wrong.values()) < 6e-4, wrong


def test_jpeg_xl_of_any_depth_and_an_animation_s_first_frame(striate, codes):
    twelve = codes.astype("u2") * 16
    files.write_png("twelve.png", np.rint(twelve / 4095 * 65535).astype("u2"))
    frames = [Image.fromarray(np.roll(codes, k, 0)) for k in range(2)]
    frames[0].save("frames.png", duration=100, save_all=True, append_images=frames[1:])
    green = np.full_like(codes, (0, 255, 0))
    Image.fromarray(green).save("green.png", icc_profile=files.icc_rgb(P3, lambda v: (v + v**3) / 2))
    tool("cjxl", "-d", 0, "--override_bitdepth", 12, "twelve.png", "twelve.jxl")
    tool("cjxl", "-d", 0, "frames.png", "frames.jxl")
    tool("cjxl", "-d", 0.1, "green.png", "green.jxl")
    expected = {
        "twelve.jxl": srgb_light(twelve / 4095),
        "frames.jxl": srgb_light(codes / 255),
        "green.jxl": to_srgb(green / 255, P3),
    }
    found, run = lights(striate, *expected)
    wrong = errors(found, expected)
    assert wrong.pop("green.jxl") < 0.02
    assert max(wrong.values()) < 1e-12
    assert ["frames" in row["warning"] for row in run.table()] == [False, True, False]


def test_rare_forms_are_right_or_named(striate, codes):
    Image.fromarray(np.dstack([codes, np.full(codes.shape[:2], 128, "u1")])).save("glass.png")
    tool("avifenc", "--lossless", "--premultiply", "glass.png", "glass.avif")
    found, _ = lights(striate, "glass.png", "glass.avif")
    assert np.abs(found["glass.avif"] - found["glass.png"]).max() < 0.01
    Image.fromarray(codes[..., 0]).save("grey.png")
    tool("avifenc", "--yuv", 400, "--range", "limited", "grey.png", "narrow.avif")
    striate.refuses("respond", "narrow.avif", saying=["monochrome", "limited range"])
    Image.fromarray(codes).save("moved.jp2", offset=(4, 4), tile_size=(64, 64))
    striate.refuses("respond", "moved.jp2", saying=["JPEG 2000", "offset"])


def test_openexr_and_radiance_as_their_headers_say(striate, codes):
    v, light = codes / 255, (codes + 0.5) / 256
    files.write_openexr("half.exr", planes(v, kind="<f2"), origin=-3)
    files.write_openexr("bright.exr", {"Y": 1e6 * v[..., 0].astype("<f4")})
    files.write_openexr("wide.exr", planes(v), BT2020)
    files.write_openexr(
        "layer.exr", planes(np.dstack([v, v[::-1]]), [f"{a}.{c}" for a in ("A.Combined", "B") for c in "RGB"])
    )
    files.write_openexr("glass.exr", planes(np.dstack([v / 2, np.full(v.shape[:2], 0.5)]), "RGBA"))
    files.write_radiance("exposed.hdr", codes, "EXPOSURE=2\nEXPOSURE= 4\nCOLORCORR=1 2 1\n")
    files.write_radiance("wide.hdr", codes, "PRIMARIES= 0.68 0.32 0.265 0.69 0.15 0.06 0.3127 0.329\n")
    files.write_radiance("xyz.hdr", codes, "FORMAT=32-bit_rle_xyze\n")
    files.write_radiance("upward.hdr", codes, axes="+Y {0} +X {1}")
    files.write_radiance("turned.hdr", codes, axes="+X {0} +Y {1}")
    expected = {
        "half.exr": v.astype("f2"),
        "bright.exr": 1e6 * v[..., 0],
        "wide.exr": to_srgb(v, BT2020),
        "layer.exr": v,
        "glass.exr": v / 2 + 0.21404114 / 2,
        "exposed.hdr": light / [8, 16, 8],
        "wide.hdr": to_srgb(light, P3),
        "xyz.hdr": files.made_possible(to_srgb(light, ((1 / 3, 1 / 3), (1, 0), (0, 1), (0, 0)))),
        "upward.hdr": light[::-1],
        "turned.hdr": np.rot90(light),
    }
    found, _ = lights(striate, *expected)
    wrong = {name: error / expected[name].max() for name, error in errors(found, expected).items()}
    assert max(wrong.values()) < 3e-4, wrong
    assert wrong["bright.exr"] < 2e-7
    files.write_openexr("depth.exr", planes(v[..., :2], ["u", "v"]))
    striate.refuses("respond", "depth.exr", saying=["OpenEXR", "channels u, v"])


def test_whatever_looks_like_an_image_is_read_or_listed(striate, codes):
    Path("in").mkdir()
    Image.fromarray(codes).save("in/a.png")
    Image.fromarray(codes).save("in/b.tga")
    Path("in/c").write_bytes(b"8BPS" + bytes(40))
    Path("in/d.png.gz").write_bytes(gzip.compress(Path("in/a.png").read_bytes()))
    Path("in/e.raw").write_bytes(codes.tobytes())
    Path("in/f.jpg").write_text("<!DOCTYPE html><p>Not found")
    Path("in/g.png").write_text("version https://git-lfs.github.com/spec/v1\n")
    Path("in/h.dcm").write_bytes(bytes(128) + b"DICM")
    tifffile.imwrite("in/i.nef", codes)
    tifffile.imwrite("in/j.tif", codes, extratags=[(50706, "B", 4, b"\1\4\0\0")])
    savemat("in/k.mat", {"picture": codes})
    savemat("in/scores.mat", {"scores": np.ones(30)})
    Path("in/notes.txt").write_text("nothing")
    Path("in/film.mp4").write_bytes(b"\0\0\0\x18ftypisom" + bytes(20))
    run = striate("respond", "in", code=1, ranks=2)
    causes = [
        "Targa",
        "Photoshop",
        "gzip",
        "bare pixels",
        "web page",
        "Git LFS",
        "DICOM",
        "camera raw",
        "camera raw",
        "name it",
    ]
    assert len(run.table()) == 1
    for row, cause in zip(run.table("skipped"), causes, strict=True):
        assert cause in row["reason"]
        assert "damaged" not in row["reason"]
    assert "2 files that could hold more were not read" in run.stderr


def test_a_preview_is_not_the_image_and_further_frames_are_told_of(striate, codes):
    for name, options in {"page.tif": {}, "below.tif": {"subifds": 1}}.items():
        with tifffile.TiffWriter(name) as file:
            file.write(codes[::2, ::2], subfiletype=1, **options)
            file.write(codes)
    frames = [Image.fromarray(np.roll(codes[..., 0], k, 0)) for k in range(3)]
    for name in ("a.png", "a.gif", "a.webp"):
        frames[0].save(name, save_all=True, append_images=frames[1:], lossless=True)
    Path("a.pgm").write_bytes(2 * (b"P5 20 16 255\n" + codes[..., 0].tobytes()))
    expected = dict.fromkeys(("page.tif", "below.tif"), srgb_light(codes / 255))
    expected |= dict.fromkeys(("a.png", "a.gif", "a.webp", "a.pgm"), srgb_light(codes[..., 0] / 255))
    found, run = lights(striate, *expected)
    assert max(errors(found, expected).values()) < 1e-12
    told = [row["warning"].split(" frames")[0] for row in run.table()]
    assert told == ["", "", *["only the first of its 3"] * 3, "only the first of its"]


def test_van_hateren_s_constant_border_is_left_out(striate, rng):
    scene = rng.integers(0, 4000, (1024, 1536)).astype(">u2")
    scene.tofile("whole.iml")
    scene[:, [0, 1, -2, -1]] = 993
    scene.tofile("published.iml")
    found, _ = lights(striate, "published.iml", "whole.iml", "--white", 4000)
    assert np.abs(found["published.iml"][..., 0] - scene[:, 2:-2] / 4000).max() < 1e-12
    assert found["whole.iml"].shape == (1024, 1536, 1)


def test_sizes_past_the_limits_are_refused_from_the_header(striate, codes):
    def cap():
        limit_memory(1 << 30)
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    Path("in").mkdir()
    files.write_openexr("in/a.exr", planes(codes), size=(100000, 100000))
    files.write_radiance("in/b.hdr", codes, axes="-Y 100000 +X 100000")
    Image.fromarray(codes).save("c.j2k")
    whole = Path("c.j2k").read_bytes()
    Path("in/c.j2k").write_bytes(whole[:8] + 2 * (struct.pack(">II", 100000, 100000) + bytes(8)) + whole[40:])
    Image.fromarray(codes).save("d.gif")
    whole = Path("d.gif").read_bytes()
    Path("in/d.gif").write_bytes(whole.replace(struct.pack("<HH", 20, 16), struct.pack("<HH", 60000, 60000)))
    Image.fromarray(codes).save("in/e.png")
    reasons = [row["reason"] for row in striate("respond", "in", code=1, preexec_fn=cap).table("skipped")]
    assert len(reasons) == 4
    assert all("past the limits" in reason for reason in reasons), reasons


def test_a_truncated_file_of_each_format_is_refused(striate, rng):
    codes = rng.integers(0, 256, (64, 64, 3), np.uint8)
    Path("in").mkdir()
    for ending in ("png", "webp", "jp2", "gif"):
        Image.fromarray(codes).save(f"in/a.{ending}")
    tool("avifenc", "in/a.png", "in/a.avif")
    tool("cjxl", "in/a.png", "in/a.jxl")
    files.write_openexr("in/a.exr", planes(codes))
    files.write_radiance("in/a.hdr", codes)
    for path in Path("in").iterdir():
        path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    Image.fromarray(codes).save("in/whole.png")
    assert [row["image"] for row in striate("respond", "in", code=1).table()] == ["in/whole.png"]
