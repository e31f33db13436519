"""Image files written byte by byte from their specifications, and the colour arithmetic to check them by."""

import struct
import zlib
from pathlib import Path

import h5py
import numpy as np

D65, D50 = (0.3127, 0.3290), (0.34570, 0.35854)
SRGB = (D65, (0.64, 0.33), (0.30, 0.60), (0.15, 0.06))
ADOBE = (D65, (0.64, 0.33), (0.21, 0.71), (0.15, 0.06))
P3 = (D65, (0.68, 0.32), (0.265, 0.69), (0.15, 0.06))
BT2020 = (D65, (0.708, 0.292), (0.17, 0.797), (0.131, 0.046))
PROPHOTO = (D50, (0.7347, 0.2653), (0.1596, 0.8404), (0.0366, 0.0001))
BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])


def white_xyz(xy):
    return np.array([xy[0], xy[1], 1 - xy[0] - xy[1]]) / xy[1]


def adaptation(source, target):
    gains = BRADFORD @ white_xyz(target) / (BRADFORD @ white_xyz(source))
    return np.linalg.solve(BRADFORD, gains[:, None] * BRADFORD)


def to_xyz(space, white=D65):
    primaries = np.array([[x, y, 1 - x - y] for x, y in space[1:]]).T
    return adaptation(space[0], white) @ (primaries * np.linalg.solve(primaries, white_xyz(space[0])))


def to_srgb(light, space):
    return light @ np.linalg.solve(to_xyz(SRGB), to_xyz(space)).T


def made_possible(light):
    """Random codes of a wide space include colours of negative luminance, which get the grey that they lack."""
    return light - np.minimum(light @ to_xyz(SRGB)[1][:, None], 0)


def srgb_light(v):
    return np.where(v <= 0.04045, v / 12.92, ((np.abs(v) + 0.055) / 1.055) ** 2.4)


def pq_light(v):
    root = v ** (1 / 78.84375)
    return 1e4 / 203 * (np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)) ** (1 / 0.1593017578125)


def hlg_light(v):
    """Of BT.2020's primaries, on a display of 1000 cd/m2."""
    scene = np.where(v <= 0.5, v**2 / 3, (np.exp((v - 0.55991073) / 0.17883277) + 0.28466892) / 12)
    return 1000 / 203 * scene * (scene @ [0.2627, 0.6780, 0.0593])[..., None] ** 0.2


def copying_model():
    """The file of a model whose stage `light` is its input."""
    np.save("one.npy", np.ones((1, 1)))
    Path("copy.yaml").write_text("stages:\n  - {type: filter, name: light, kernel: one.npy}\n")
    return "copy.yaml"


def lights(striate, *arguments, **more):
    """The light that a model is given, as [row, column, channel] by each file's name, and the run."""
    run = striate("respond", *arguments, "--model", copying_model(), **more)
    run.rows = {Path(row["image"]).name: row for row in run.table()}
    found = {}
    for name, row in run.rows.items():
        with h5py.File(run.out / row["folder"] / "responses.h5") as file:
            found[name] = np.moveaxis(file["light"][...], 0, -1)
    return found, run


def errors(found, expected):
    assert found.keys() == expected.keys()
    return {name: float(np.abs(found[name] - np.atleast_3d(light)).max()) for name, light in expected.items()}


def write_png(path, codes, **chunks):
    def chunk(name, data):
        return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))

    header = struct.pack(">IIBBBBB", *codes.shape[1::-1], 8 * codes.itemsize, 2 * (codes.ndim == 3), 0, 0, 0)
    rows = b"".join(b"\0" + row.astype(codes.dtype.newbyteorder(">")).tobytes() for row in codes)
    parts = {"IHDR": header, **chunks, "IDAT": zlib.compress(rows), "IEND": b""}
    Path(path).write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(chunk(name.encode(), data) for name, data in parts.items()))


def fixed(values):
    return np.rint(np.ravel(values) * 65536).astype(">i4").tobytes()


def icc(kind, space, tags):
    tags = {b"wtpt": b"XYZ \0\0\0\0" + fixed(white_xyz(D50)), **tags}
    table, body, start = struct.pack(">I", len(tags)), b"", 132 + 12 * len(tags)
    for name, data in tags.items():
        table += name + struct.pack(">II", start + len(body), len(data))
        body += data + bytes(-len(data) % 4)
    header = struct.pack(">I4xI", start + len(body), 0x02400000) + kind + space + b"XYZ " + bytes(12) + b"acsp"
    return (header.ljust(68, b"\0") + fixed([0.9642, 1, 0.8249])).ljust(128, b"\0") + table + body


def icc_curve(curve):
    """From an exponent, or from a function that is tabulated."""
    entries = curve(np.linspace(0, 1, 1024)) * 65535 if callable(curve) else np.array([curve * 256])
    return b"curv\0\0\0\0" + struct.pack(">I", len(entries)) + np.rint(entries).astype(">u2").tobytes()


def icc_rgb(space, *curves):
    tags = {}
    for name, colorant, curve in zip((b"r", b"g", b"b"), to_xyz(space, D50).T, curves * 3, strict=False):
        tags |= {name + b"XYZ": b"XYZ \0\0\0\0" + fixed(colorant), name + b"TRC": icc_curve(curve)}
    return icc(b"mntr", b"RGB ", tags)


def icc_cmyk(light_of_inks):
    """A table of the 16 corners, which is exact for light that is linear in the inks."""
    corners = np.indices((2, 2, 2, 2)).reshape(4, -1).T
    grid = np.rint(light_of_inks(corners) @ to_xyz(SRGB, D50).T * 32768).astype(">u2").tobytes()
    ramp = struct.pack(">HH", 0, 65535)
    table = b"mft2\0\0\0\0\4\3\2\0" + fixed(np.eye(3)) + struct.pack(">HH", 2, 2) + 4 * ramp + grid + 3 * ramp
    return icc(b"prtr", b"CMYK", {b"A2B0": table})


def exif_block(space, rule=b"R98"):
    def directory(*entries):
        return struct.pack("<H", len(entries)) + b"".join(struct.pack("<HHI4s", *e) for e in entries) + bytes(4)

    inner = directory((0xA001, 3, 1, struct.pack("<H", space)), (0xA005, 4, 1, struct.pack("<I", 56)))
    return b"Exif\0\0II*\0\x08\0\0\0" + directory((0x8769, 4, 1, b"\x1a")) + inner + directory((1, 2, 4, rule))


def write_openexr(path, channels, space=None, origin=0, size=None):
    """Scanlines without compression. `channels` are planes of half or single floats, by name."""

    def attribute(name, kind, data):
        return f"{name}\0{kind}\0".encode() + struct.pack("<I", len(data)) + data

    names = sorted(channels)
    rows, columns = size or channels[names[0]].shape
    listed = b"".join(n.encode() + b"\0" + struct.pack("<I4xII", channels[n].itemsize // 2, 1, 1) for n in names)
    window = struct.pack("<4i", origin, origin, origin + columns - 1, origin + rows - 1)
    header = b"v/1\x01\2\0\0\0" + attribute("channels", "chlist", listed + b"\0")
    header += attribute("compression", "compression", b"\0") + attribute("lineOrder", "lineOrder", b"\0")
    header += attribute("dataWindow", "box2i", window) + attribute("displayWindow", "box2i", window)
    header += attribute("screenWindowCenter", "v2f", bytes(8))
    for name in ("pixelAspectRatio", "screenWindowWidth"):
        header += attribute(name, "float", struct.pack("<f", 1))
    if space:
        header += attribute("chromaticities", "chromaticities", np.array([*space[1:], space[0]], "<f4").tobytes())
    lines = [b"".join(channels[n][row].tobytes() for n in names) for row in range(len(channels[names[0]]))]
    places = len(header) + 1 + 8 * len(lines) + (8 + len(lines[0])) * np.arange(len(lines), dtype="<u8")
    body = b"".join(struct.pack("<iI", origin + row, len(line)) + line for row, line in enumerate(lines))
    Path(path).write_bytes(header + b"\0" + places.tobytes() + body)


def write_radiance(path, mantissas, lines="", axes="-Y {0} +X {1}"):
    """Every exponent is 0, so that the light is (mantissa + 0.5) / 256."""
    pixels = np.dstack([mantissas, np.full(mantissas.shape[:2], 128)]).astype("u1")
    form = "" if "FORMAT" in lines else "FORMAT=32-bit_rle_rgbe\n"
    Path(path).write_bytes(f"#?RADIANCE\n{form}{lines}\n{axes.format(*mantissas.shape)}\n".encode() + pixels.tobytes())
