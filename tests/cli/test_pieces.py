"""Large images, of which each rank reads and writes only a piece."""

import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from conftest import limit_memory
from image_files import copying_model, srgb_light
from PIL import Image

# Just large enough to be read in pieces.
ROWS, COLUMNS = 701, 1003


def seen(striate, *arguments, ranks):
    """The light that a model is given, by each file's name, as [row, column, channel]."""
    run = striate("respond", *arguments, "--model", copying_model(), "--ranks-per-image", ranks, ranks=ranks)
    rows = run.table()
    return {Path(r["image"]).name: run.arrays(folder=r["folder"])["light"].transpose(1, 2, 0) for r in rows}, run


@pytest.fixture
def codes(rng):
    return rng.integers(0, 256, (ROWS, COLUMNS, 3), np.uint8)


def test_every_layout_gives_its_pixels(striate, codes):
    Path("in").mkdir()
    Image.fromarray(codes).save("in/plain.png", compress_level=1)
    subprocess.run(["convert", "in/plain.png", "-strip", "-interlace", "PNG", "in/interlaced.png"], check=True)
    tifffile.imwrite("in/strips.tif", codes, rowsperstrip=37, compression="zlib")
    tifffile.imwrite("in/one-strip.tif", codes * np.uint16(257), rowsperstrip=ROWS, compression="zlib")
    tifffile.imwrite("in/tiles.tif", codes, tile=(48, 64), bigtiff=True)
    tifffile.imwrite("in/planes.tif", codes.transpose(2, 0, 1), photometric="rgb", planarconfig="separate")
    np.save("in/rows.npy", srgb_light(codes / 255))
    np.save("in/columns.npy", np.asfortranarray(codes))
    np.save("in/channels.npy", codes.transpose(2, 0, 1).copy())
    with h5py.File("chunks.h5", "w") as file:
        file.create_dataset("image", data=codes, chunks=(50, 300, 3), compression="gzip")
    found, _ = seen(striate, "in", "chunks.h5", ranks=3)
    assert len(found) == 10
    for name, light in found.items():
        assert np.abs(light - srgb_light(codes / 255)).max() < 1e-12, name


@pytest.mark.parametrize("order", "<>")
def test_large_plain_strips_are_read_row_by_row(striate, rng, order):
    light = rng.random((ROWS + 900, COLUMNS, 3), np.float32)
    Path("in").mkdir()
    options = {"photometric": "rgb", "byteorder": order, "rowsperstrip": 1100}
    tifffile.imwrite("in/pixels.tif", light, **options)
    tifffile.imwrite("in/planes.tif", light.transpose(2, 0, 1), planarconfig="separate", **options)
    found, _ = seen(striate, "in", ranks=3)
    assert np.array_equal(found["pixels.tif"], light) and np.array_equal(found["planes.tif"], light)
    Path("cut.tif").write_bytes(Path("in/planes.tif").read_bytes()[:-5000])
    striate.refuses("respond", "cut.tif", "--layer", 1, ranks=3, saying=["cut.tif"])


def test_pieces_are_turned_upright(striate, codes):
    turns = {2: np.fliplr, 3: lambda a: a[::-1, ::-1], 4: np.flipud, 5: lambda a: a.swapaxes(0, 1)}
    turns |= {6: lambda a: np.rot90(a, -1), 7: lambda a: a[::-1, ::-1].swapaxes(0, 1), 8: np.rot90}
    Path("in").mkdir()
    for turn in turns:
        tifffile.imwrite(f"in/{turn}.tif", codes, tile=(64, 64), extratags=[(274, "H", 1, turn)])
    exif = Image.Exif()
    exif[274] = 8
    Image.fromarray(codes).save("in/8.png", exif=exif, compress_level=1)
    found, _ = seen(striate, "in", ranks=3)
    assert len(found) == 8
    for name, light in found.items():
        assert np.abs(light - srgb_light(turns[int(name[0])](codes) / 255)).max() < 1e-12, name


@pytest.mark.parametrize("options", [[], ["--resize", "301x200"], ["--crop", 8], ["--resize", 900, "--grey"]])
def test_what_depends_on_the_whole_image_is_the_same_in_pieces(striate, codes, rng, options):
    Path("in").mkdir()
    scene = (rng.random((ROWS, COLUMNS)) * np.linspace(1e5, 1e6, ROWS)[:, None]).astype(np.int32)
    np.save("in/uncalibrated.npy", scene)
    np.save("in/negative.npy", rng.normal(0.3, 0.2, (ROWS, COLUMNS)))
    Image.fromarray(codes).convert("YCbCr").save("in/converted.tif", compression="jpeg")
    Image.fromarray(codes).save("in/whole.bmp")
    alone, first = seen(striate, "in", "--clip-negative", *options, ranks=1)
    shared, second = seen(striate, "in", "--clip-negative", *options, ranks=3)
    assert len(alone) == 4 and all(np.array_equal(alone[name], shared[name]) for name in alone)
    assert [row["warning"] for row in first.table()] == [row["warning"] for row in second.table()]
    if not options:
        assert np.allclose(shared["uncalibrated.npy"][..., 0], srgb_light(scene / np.percentile(scene, 99.9)))


def test_damage_in_the_last_piece_is_found(striate, codes):
    Image.fromarray(codes).save("whole.png", compress_level=1)
    Path("cut.png").write_bytes(Path("whole.png").read_bytes()[:-5000])
    striate.refuses("respond", "cut.png", "--layer", 1, ranks=3, saying=["cut.png", "truncated"])


@pytest.mark.parametrize("name", ["large.npy", "large.tif", "planes.tif", "large.png"])
def test_no_rank_has_room_for_the_whole_image(striate, name):
    """It has 240 MB of samples or more, and a rank may take 200 MB. Replacing a run reads the image once more."""
    shape = (8000, 4000, 4)
    if name.endswith("npy"):
        np.lib.format.open_memmap(name, "w+", np.uint16, shape).flush()
    elif name == "planes.tif":
        tifffile.memmap(
            name, shape=(3, 8000, 5000), dtype=np.uint16, photometric="rgb", planarconfig="separate"
        ).flush()
    elif name.endswith("tif"):
        tifffile.memmap(name, shape=shape, dtype=np.uint16, photometric="rgb", extrasamples=[2]).flush()
    else:
        Image.new("RGBA", (8000, 8000)).save(name, compress_level=1)

    def limit():
        limit_memory(200 << 20)

    command = ("respond", name, "--crop", 64, "--layer", 1, "--overwrite")
    for _ in range(2):
        assert striate(*command, ranks=4, out="work", preexec_fn=limit).summary["status"] == "done"


def test_an_image_of_more_than_two_to_the_thirty_pixels_is_read(striate):
    large = np.lib.format.open_memmap("large.npy", "w+", np.uint8, (32769, 32770))
    large[16380:16389, 16380:16390] = middle = np.arange(90).reshape(9, 10) + 100
    large.flush()
    found, _ = seen(striate, "large.npy", "--crop", "10x9", ranks=2)
    assert np.allclose(found["large.npy"][..., 0], srgb_light(middle / 255))
