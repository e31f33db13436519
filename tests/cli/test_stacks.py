"""Files that hold many images: each form gives the same pixels, names and labels as NumPy has."""

import io
import struct
import tarfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from image_files import copying_model, srgb_light
from PIL import Image
from scipy.io import savemat


def light_of(codes):
    return srgb_light(codes / 255)


def seen(striate, *arguments, **more):
    """The light that a model is given, as [image, row, column, channel], and the run."""
    run = striate("respond", *arguments, "--model", copying_model(), "--pack", **more)
    run.packed = run.arrays(folder="")
    return run.packed["light"].transpose(0, 2, 3, 1), run


def png(codes):
    stream = io.BytesIO()
    Image.fromarray(codes).save(stream, "png")
    return stream.getvalue()


def write_archive(path, members, **options):
    if path.endswith(".zip"):
        with zipfile.ZipFile(path, "w", **options) as archive:
            for name, content in members.items():
                archive.writestr(name, content)
        return
    with tarfile.open(path, "w:" + {"tar": "", "tgz": "gz"}.get(path.split(".")[-1], path.split(".")[-1])) as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))


@pytest.fixture
def images(rng):
    return rng.integers(0, 256, (70, 12, 16, 3), dtype=np.uint8)


@pytest.mark.parametrize("ranks", [1, 3])
def test_every_layout_of_an_array(striate, images, ranks):
    last = np.moveaxis(images, 0, -1)
    np.save("nhwc.npy", images)
    np.save("nchw.npy", images.transpose(0, 3, 1, 2))
    np.save("fortran.npy", np.asfortranarray(images))
    np.save("hwcn.npy", np.ascontiguousarray(last))
    np.savez("plain.npz", images, np.arange(3))
    np.savez_compressed("packed.npz", other=images[:9], x=images)
    savemat("v6.mat", {"note": "text", "X": last})
    savemat("v7.mat", {"cell": np.array([1, "a"], dtype=object), "X": last, "N": images}, do_compression=True)
    with h5py.File("one.h5", "w") as file:
        file.create_dataset("set/x", data=images, chunks=(16, 4, 4, 1), compression="gzip")
    with h5py.File("v73.mat", "w", userblock_size=512) as file:
        file["X"] = last.T
        file["X"].attrs["MATLAB_class"] = "uint8"
    pages = [Image.fromarray(image) for image in images]
    pages[0].save("pages.tif", save_all=True, append_images=pages[1:], compression="tiff_lzw")
    names = "nhwc.npy nchw.npy fortran.npy hwcn.npy plain.npz packed.npz:/x v6.mat v7.mat:/X v7.mat:/N one.h5"
    names = [*names.split(), "v73.mat:/X", "pages.tif"]
    light, run = seen(striate, *names, ranks=ranks)
    np.testing.assert_allclose(light, np.concatenate([light_of(images)] * len(names)), atol=1e-12)
    assert [name.decode() for name in run.packed["images"]] == [f"{n}#{i}" for n in names for i in range(70)]
    assert "labels" not in run.packed and run.messages == []


def test_axes_that_are_in_doubt(striate, rng):
    grey = rng.random((24, 24, 10))
    np.save("last.npy", grey)
    np.save("four.npy", np.moveaxis(grey[..., :4], -1, 0))
    savemat("IMAGES.mat", {"IMAGES": grey})
    striate.refuses("respond", "last.npy", saying=["24 x 24 x 10", "--stack-axis", "--wavelengths"])
    for arguments in (["last.npy", "--stack-axis", "last"], ["IMAGES.mat"]):
        np.testing.assert_allclose(seen(striate, *arguments)[0][..., 0], np.moveaxis(grey, -1, 0), atol=1e-12)
    assert "--stack-axis first" in seen(striate, "four.npy")[1].stderr
    assert seen(striate, "four.npy", "--stack-axis", "first")[0].shape == (4, 24, 24, 1)
    np.savez("two.npz", a=grey, b=grey)
    striate.refuses("respond", "two.npz", saying=["name one of its 2", "/a, /b"])


def test_matlab_keeps_whole_doubles_as_bytes(striate):
    """They are doubles all the same, and so linear light. This file is big-endian too."""
    values = np.arange(128, dtype=np.uint8).reshape(8, 8, 2, order="F") % 2
    parts = struct.pack(">IIII", 6, 8, 6, 0) + struct.pack(">IIiiii", 5, 12, 8, 8, 2, 0)
    parts += struct.pack(">HH4s", 1, 1, b"x") + struct.pack(">II", 2, 128) + values.tobytes("F")
    Path("m.mat").write_bytes(b"MATLAB 5.0".ljust(124) + b"\1\0MI" + struct.pack(">II", 14, len(parts)) + parts)
    light, _ = seen(striate, "m.mat", "--stack-axis", "last")
    np.testing.assert_allclose(light[..., 0], np.moveaxis(values, -1, 0), atol=1e-12)


@pytest.mark.parametrize("name", ["a.tar", "a.tgz", "a.tar.bz2", "a.tar.xz", "a.zip"])
def test_archives_and_their_class_folders(striate, images, name):
    members = {f"set/{('cat', 'żaba')[i % 2]}/{i}.png": png(image) for i, image in enumerate(images)}
    tiff = io.BytesIO()
    Image.fromarray(images[69]).save(tiff, "tiff")
    del members["set/żaba/69.png"]
    members["set/żaba/69.tif"] = tiff.getvalue()
    others = {"README": b"text", "__MACOSX/set/._0.png": b"fork"}
    write_archive(name, {**others, **members}, compression=zipfile.ZIP_DEFLATED)
    light, run = seen(striate, name, ranks=3)
    np.testing.assert_allclose(light, light_of(images), atol=1e-12)
    assert [n.decode() for n in run.packed["images"]] == [f"{name}:/{member}" for member in members]
    assert [n.decode() for n in run.packed["labels"]] == [row["label"] for row in run.table()] == ["cat", "żaba"] * 35
    assert len(run.messages) == 1 and "1 member" in run.messages[0] and "README" in run.messages[0]


@pytest.mark.parametrize("ranks", [1, 3])
def test_damaged_members_are_skipped_and_listed(striate, images, ranks):
    members = {f"{i}.png": png(image) for i, image in enumerate(images)}
    members["5.png"] = members["5.png"][:100]
    write_archive("a.tar", members)
    write_archive("a.zip", members)
    with tarfile.open("a.tar") as tar, zipfile.ZipFile("a.zip") as zipped:
        places = [m.offset for m in tar], [m.header_offset for m in zipped.infolist()]
    tar, zipped = bytearray(Path("a.tar").read_bytes()), bytearray(Path("a.zip").read_bytes())
    for member in (0, 32):
        tar[places[0][member] + 3] ^= 1
        zipped[places[1][member]] ^= 1
    tar[places[0][40] : places[0][40] + 512] = bytes(512)
    zipped[places[1][41] - 1] ^= 1
    Path("a.tar").write_bytes(tar)
    Path("a.zip").write_bytes(zipped)
    for name in ("a.tar", "a.zip"):
        light, run = seen(striate, name, ranks=ranks, code=1)
        np.testing.assert_allclose(light, light_of(np.delete(images, [0, 5, 32, 40], 0)), atol=1e-12)
        assert len(run.table("skipped")) == 4 and run.table("skipped")[1]["image"] == f"{name}:/5.png"
        assert len(run.table()) == len(run.packed["images"]) == 66


@pytest.mark.parametrize("name", ["a.tar", "a.tgz"])
def test_a_truncated_archive_says_what_is_lost(striate, rng, name):
    images = rng.integers(0, 256, (200, 24, 24, 3), dtype=np.uint8)
    write_archive(name, {f"{i}.png": png(image) for i, image in enumerate(images)})
    whole = Path(name).read_bytes()
    Path(name).write_bytes(whole[: len(whole) // 2560 * 1280 // 2560 * 2560])
    light, run = seen(striate, name, code=1)
    assert 60 < len(light) <= 105 and "the members after" in run.table("skipped")[-1]["image"]
    np.testing.assert_allclose(light, light_of(images[: len(light)]), atol=1e-12)


def test_a_compressed_array_with_a_wrong_checksum(striate, images):
    """Noise does not compress, so one changed byte is one wrong value, which only the checksum shows."""
    np.savez_compressed("a.npz", images)
    savemat("a.mat", {"x": images}, do_compression=True)
    np.savez_compressed("table.npz", images.reshape(-1, 2))
    for name in ("a.npz", "a.mat", "table.npz"):
        damaged = bytearray(Path(name).read_bytes())
        damaged[30000] ^= 1
        Path(name).write_bytes(damaged)
        striate.refuses("info" if name == "table.npz" else "respond", name, saying=[name, "damaged"], ranks=2)


def test_an_archive_that_unpacks_past_the_limit(striate, images):
    members = {"0.png": png(images[0]), "zeros.png": bytes(300_000_000)}
    write_archive("a.zip", members, compression=zipfile.ZIP_DEFLATED)
    write_archive("a.tgz", members)
    np.savez_compressed("a.npz", np.zeros((300, 1000, 1000), np.uint8))
    for name in ("a.zip", "a.tgz", "a.npz"):
        striate.refuses("respond", name, saying=[name, "300 MB", "limit of 256 MB", "--max-unpacked"], ranks=2)
    assert len(striate("respond", "a.zip", "--max-unpacked", 1, code=1).table()) == 1


def test_no_member_s_name_reaches_a_path(striate, images, tmp_path):
    names = ["../../out.png", f"{tmp_path}/absolute.png", "a/../../b.png", "=1+1/<b>.png"]
    for archive in ("a.tar", "a.zip"):
        write_archive(archive, dict(zip(names, map(png, images))))
    before = set(tmp_path.parent.rglob("*"))
    run = striate("respond", "a.tar", "a.zip", out="deep/er/run")
    made = set(tmp_path.parent.rglob("*")) - before - {run.out, run.out.parent, run.out.parent.parent}
    assert all(run.out in path.parents for path in made if tmp_path in path.parents or path.suffix == ".png")
    assert [row["folder"] for row in run.table()] == [f"a_{e}-{i}" for e in ("tar", "zip") for i in range(4)]
    assert "<b>" not in (run.out / "report.html").read_text()


def test_labels_from_the_file_itself(striate, rng, images):
    planes = rng.integers(0, 256, (5, 3072), dtype=np.uint8)
    np.c_[np.uint8([3, 1, 4, 1, 5]), planes].tofile("ten.bin")
    np.c_[np.uint8([0, 1, 2, 3, 4]), np.uint8([99, 8, 7, 60, 5]), planes].tofile("hundred.bin")
    light, run = seen(striate, "ten.bin", "hundred.bin")
    expected = light_of(planes.reshape(5, 3, 32, 32).transpose(0, 2, 3, 1))
    np.testing.assert_allclose(light, np.concatenate([expected] * 2), atol=1e-12)
    assert run.packed["labels"].tolist() == [3, 1, 4, 1, 5, 99, 8, 7, 60, 5]

    np.savez("digits.npz", x_train=images, y_train=np.arange(70), x_test=images[:6], y_test=list("abcdéf"))
    savemat("svhn.mat", {"X": np.moveaxis(images, 0, -1), "y": np.arange(70) / 2})
    assert seen(striate, "digits.npz:/x_train")[1].packed["labels"].tolist() == list(range(70))
    assert b"".join(seen(striate, "digits.npz:/x_test")[1].packed["labels"]).decode() == "abcdéf"
    assert seen(striate, "svhn.mat")[1].packed["labels"].tolist() == [i / 2 for i in range(70)]


def test_labels_from_a_table_or_from_folders(striate, images):
    for i, name in enumerate(["set/dog/a.png", "set/dog/b.png", "set/owl/a.png"]):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(png(images[i]))
    Path("bare.txt").write_text("x\ny\nz\n")
    Path("numbers.csv").write_text("label;note\n1,5;seen\n2;seen\n\u22123.0;\n")
    Path("named.csv").write_text("File;Class;note\nowl\\a.png;007;\nb;8;x\ndog/a.png;9;\n")
    with h5py.File("l.h5", "w") as file:
        file["names"] = ["p", "q", "r"]
    for options, labels in {
        (): [b"dog", b"dog", b"owl"],
        ("--labels", "bare.txt"): [b"x", b"y", b"z"],
        ("--labels", "numbers.csv"): [1.5, 2, -3],
        ("--labels", "named.csv"): [b"9", b"8", b"007"],
        ("--labels", "l.h5:/names"): [b"p", b"q", b"r"],
    }.items():
        assert seen(striate, "set", *options, ranks=2)[1].packed["labels"].tolist() == labels
    assert "labels" not in seen(striate, "set/dog")[1].packed
    striate.refuses("respond", "set/dog/a.png", "--labels", "numbers.csv", saying=["3 labels", "1 images"])
    Path("short.csv").write_text("image,label\nb.png,1\n")
    striate.refuses("respond", "set", "--labels", "short.csv", saying=["no row for set/dog/a.png"])


def test_a_folder_of_archives_and_an_archive_beside_images(striate, images):
    Path("shards").mkdir()
    for k in range(2):
        write_archive(f"shards/{k}.tar", {f"{i}.png": png(images[2 * k + i]) for i in range(2)})
    np.testing.assert_allclose(seen(striate, "shards")[0], light_of(images[:4]), atol=1e-12)
    Path("shards/x.png").write_bytes(png(images[9]))
    light, run = seen(striate, "shards")
    assert len(light) == 1 and "2 files that could hold more" in run.stderr


@pytest.mark.parametrize("ranks", [1, 3])
def test_resize_and_crop_work_on_light(striate, rng, ranks):
    codes = rng.integers(0, 256, (96, 144, 3), dtype=np.uint8)
    Path("colour.png").write_bytes(png(codes))
    Path("grey.png").write_bytes(png(codes[:32, :32, 0]))
    light, team = light_of(codes), {"ranks": ranks}
    both = seen(striate, "colour.png", "grey.png", "--resize", 32, "--ranks-per-image", ranks, **team)[0]
    np.testing.assert_allclose(both[0], light[:, 24:120].reshape(32, 3, 32, 3, 3).mean((1, 3)), atol=1e-12)
    np.testing.assert_allclose(both[1], light[:32, :32, :1].repeat(3, -1), atol=1e-12)
    np.testing.assert_allclose(
        seen(striate, "colour.png", "--crop", "21x9", **team)[0][0], light[43:52, 61:82], atol=1e-12
    )
    found = seen(striate, "colour.png", "--resize", "72x48", "--crop", 8, **team)[0][0]
    np.testing.assert_allclose(found, light[40:56, 64:80].reshape(8, 2, 8, 2, 3).mean((1, 3)), atol=1e-12)
    assert seen(striate, "colour.png", "--resize", "57x38", **team)[0].mean() == pytest.approx(light.mean(), rel=1e-10)

    np.save("ramp.npy", np.arange(8.0)[:, None].repeat(8, 1) / 8)
    grown = seen(striate, "ramp.npy", "--resize", 16, **team)[0][0, :, 3, 0]
    np.testing.assert_allclose(grown, np.clip(np.arange(16) / 2 - 0.25, 0, 7) / 8, atol=1e-12)
    whole = seen(striate, "gen:dead-leaves,size=160", **team)[0][0]
    half = seen(striate, "gen:dead-leaves,size=160", "--resize", 80, **team)[0][0]
    np.testing.assert_allclose(half, whole.reshape(80, 2, 80, 2, 3).mean((1, 3)), atol=1e-12)
    striate.refuses("respond", "grey.png", "--crop", 40, saying=["too few to crop", "--resize"], **team)
    striate.refuses("respond", "colour.png", "grey.png", "--pack", saying=["144 x 96", "32 x 32", "--resize"], **team)


def test_labels_stay_with_their_split(striate, images):
    np.savez("both.npz", x_train=images, y_train=np.zeros(70), x_test=images, y_test=np.ones(70))
    with h5py.File("groups.h5", "w") as file:
        file["a/images"], file["a/labels"], file["b/images"] = images, np.ones(70), images
    np.savez("half.npz", x_train=images, y_test=np.ones(70))
    for name, label in {"both.npz:/x_train": 0, "both.npz:/x_test": 1, "groups.h5:/a/images": 1}.items():
        assert set(seen(striate, name)[1].packed["labels"]) == {label}
    for name in ("groups.h5:/b/images", "half.npz"):
        assert "labels" not in seen(striate, name)[1].packed


def test_labels_as_data_frames_and_people_write_them(striate, images):
    np.save("six.npy", images[:6])
    labels = ["tabby cat", "big dog", "owl"] * 2
    Path("pandas.csv").write_text(",label\n" + "".join(f"{i},{label}\n" for i, label in enumerate(labels)))
    Path("r.csv").write_text('"","x"\n' + "".join(f'"{i + 1}","{label}"\n' for i, label in enumerate(labels)))
    Path("words.csv").write_text("\n".join(["label", *labels]))
    Path("bare.txt").write_text("\n".join(labels))
    for name in ("pandas.csv", "r.csv", "words.csv", "bare.txt"):
        assert [label.decode() for label in seen(striate, "six.npy", "--labels", name)[1].packed["labels"]] == labels
    Path("short.csv").write_text("species\ncat\ndog\ncat\ndog\ncat\n")
    striate.refuses("respond", "six.npy", "--labels", "short.csv", saying=["5 labels", "6 images"])


def test_a_stack_of_wide_integers_has_one_white(striate, rng):
    stack = rng.integers(0, 60000, (6, 8, 8), dtype=np.int32)
    stack[3] //= 300
    np.save("wide.npy", stack)
    np.testing.assert_allclose(seen(striate, "wide.npy")[0][..., 0], light_of(stack / 257), atol=1e-12)


def test_distance_pairs_archives_by_name(striate, images):
    members = {f"{'ab'[i % 2]}/{i // 2}.png": png(images[i]) for i in range(6)}
    for name, content in members.items():
        Path("set", name).parent.mkdir(parents=True, exist_ok=True)
        Path("set", name).write_bytes(content)
    hidden = {"top/.ipynb_checkpoints/0.png": png(images[9])}
    write_archive("a.tar", {f"./top/{name}": members[name] for name in reversed(members)} | hidden)
    write_archive("a.zip", members)
    for pair in (("set", "a.tar"), ("a.tar", "a.zip")):
        assert striate("distance", *pair, "--tables-only", ranks=2).column("distance", "pairs").tolist() == [0] * 6
