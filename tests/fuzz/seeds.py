"""Writes small valid files, from which each fuzzer starts, into the folder given."""

import gzip
import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import tifffile
from PIL import Image
from scipy.io import savemat

sys.path.insert(0, str(Path(__file__).parents[1]))
import image_files as files

TEXTS = {
    "pnm": ["P2 # c\n2 2\n9\n1 2 3 4\n", "P1\n2 1\n01", "P3 1 1 999 1 2 3", "Pf\n1 1\n-1\nabcd"],
    "envi": [
        "ENVI\nsamples = 3\nlines=2\nbands=3\ndata type=12\ninterleave=bil\nwavelength={400,\n550,700}\n",
        "ENVI\nsamples=2\nlines=2\nbands=4\ndata type=4\ninterleave=bsq\nwavelength={25000,18000,18000,14000}\n"
        "wavelength units=Wavenumber\nbbl={1,1,1,1}\ndata gain values={1,2,3,4}\ndata ignore value=1\n"
        "file compression=1\n",
    ],
    "rows": [
        "a,x,y\n,deg,Hz\nt,1,2\nMean,3,4\nt,5,6\nTotal,1,2\nSD,1,2\n",
        "ref,dist,mos\ninput,input,1\ninput,x,2\n",
        "1 a_1.bmp\n",
    ],
    "workbook": [
        '0<w><d><row r="2"><c r="B2" t="s"><v>0</v></c><c><is><t>y</t></is></c></row>'
        '<row><c r="B3"><v>1</v></c></row></d></w>',
        "1<s><si><r><t>a</t></r><rPh><t>b</t></rPh></si></s>",
        '2<w><sheet name="a" id="1" state="hidden"/></w>',
    ],
    "table": ['Title\nnm;X;Y;Z\n400;1,5;2;"3"\n500;1;2;3\n600;1;3;\n', "400 0 1 2\n500 1 2 0\n600 2 0 1\n"],
    "parameters": ["model: cascade\nmasking: {gamma: 1.4}\ncontrast.b: [0.1, 4, 3]\nwavelet.b.A.scale2: 2\n"],
    "words": ["grating,size=64x32,period=8,count=2", "II*\0\x08\0\0\0\x01\0\x12\x01\x03\0\x01\0\0\0\x06\0\0\0"],
    "list": ['# a list\r\n"one"\ngen:noise,size=8\ninput:x\n'],
}


def box(name: bytes, *parts: bytes) -> bytes:
    return (8 + sum(map(len, parts))).to_bytes(4, "big") + name + b"".join(parts)


def write_tagged_images(root: Path, pixels: np.ndarray) -> None:
    profiles = {"RGB": files.icc_rgb(files.P3, 2, np.sqrt, 1), "CMYK": files.icc_cmyk(lambda inks: inks[:, :3])}
    for mode, profile in profiles.items():
        for form in ("jpeg", "tiff"):
            Image.fromarray(pixels).convert(mode).save(root / "tags" / f"{mode}.{form}", icc_profile=profile)
    Image.fromarray(pixels).save(root / "tags" / "exif.jpeg", exif=files.exif_block(65535, b"R03"))
    files.write_png(root / "tags" / "codes", pixels, cICP=bytes([9, 18, 0, 0]), acTL=bytes(8))
    tifffile.imwrite(root / "tiff" / "lab", pixels, photometric=8)
    tifffile.imwrite(root / "tiff" / "table", pixels, extratags=[(301, "H", 768, np.arange(768, dtype="u2"))])
    tifffile.imwrite(root / "bands" / "samples", np.resize(pixels, (2, 3, 5)), photometric=1, planarconfig="contig")
    tifffile.imwrite(root / "bands" / "pages", np.resize(pixels, (5, 2, 2)), photometric=1)
    files.write_openexr(root / "exr" / "0", {name: pixels[..., 0].astype("<f2") for name in "RGBA"}, files.P3)
    files.write_openexr(root / "exr" / "1", {"Y": pixels[..., 0].astype("<f4")})
    files.write_radiance(root / "headers" / "radiance", pixels, "EXPOSURE=2\nPRIMARIES=1 0 0 1 0 0 0.3 0.3\n")
    Image.fromarray(pixels).save(root / "headers" / "0.jp2")
    properties = box(b"ipco", 2 * box(b"colr", b"nclx\0\x09\0\x10\0\0\0")) + box(b"ipma", bytes(8), b"\0\1\1\2")
    (root / "headers" / "heif").write_bytes(
        box(b"meta", bytes(4), box(b"pitm", bytes(5), b"\1"), box(b"iprp", properties))
    )


def write_tables(root: Path) -> None:
    with open(root / "rows" / "records", "wb") as file:
        np.save(file, np.zeros(3, np.dtype([("a", "U2"), ("v", "f4", 2), ("t", "M8[s]")], align=True)))
    columns = {"x": [1.0, 2], "c": np.array(["a", "ü"], object), "t": ["ab", "cd"]}
    savemat(root / "rows" / "struct", {"s": columns}, appendmat=False)
    savemat(root / "rows" / "vectors", columns, appendmat=False)
    (root / "rows" / "packed").write_bytes(gzip.compress(TEXTS["rows"][0].encode()))
    book = openpyxl.Workbook()
    book.active.append(["x", 1])
    book.save(root / "rows" / "workbook")


def main(root: Path) -> None:
    pixels = np.random.default_rng(0).integers(0, 256, (4, 5, 3), np.uint8)
    for name in (*TEXTS, "bmp", "tiff", "npy", "zip", "tar", "npz", "mat", "bands", "tags", "exr", "headers"):
        (root / name).mkdir(parents=True, exist_ok=True)
    for name, texts in TEXTS.items():
        for i, text in enumerate(texts):
            (root / name / f"{i}").write_text(text)
            (root / name / f"{i}-wide").write_text(text, encoding="utf-16")
    write_tagged_images(root, pixels)
    write_tables(root)
    for name, modes in {"bmp": "1 P RGB RGBA", "tiff": "1 P LA RGB CMYK YCbCr F I", "pnm": "1 L RGB"}.items():
        for mode in modes.split():
            Image.fromarray(pixels).convert(mode).save(root / name / mode, {"pnm": "ppm"}.get(name, name))
    runs = bytearray((root / "bmp" / "P").read_bytes())
    runs[30] = 1
    (root / "bmp" / "runs").write_bytes(runs)
    for i, array in enumerate((pixels, pixels.T.astype(">f2"), pixels[0].astype("i8"))):
        np.save(root / "npy" / f"{i}", array)
    arrays = {"images": np.tile(pixels, (2, 2, 1, 1)), "labels": np.array(["a", "b"]), "y_other": np.arange(3.0)}
    np.savez(root / "npz" / "plain", **arrays)
    np.savez_compressed(root / "npz" / "packed", **arrays)
    for packed in (False, True):
        savemat(root / "mat" / f"{packed}", {"X": arrays["images"], "y": [1.0, 2]}, do_compression=packed)
        with (
            tarfile.open(root / "tar" / f"{packed}", "w:gz" if packed else "w") as tar,
            zipfile.ZipFile(root / "zip" / f"{packed}", "w", 8 * packed) as zipped,
        ):
            for name in ("bmp", "pnm"):
                tar.add(root / name / "RGB", f"{name}/a.{name}")
                zipped.write(root / name / "RGB", f"{name}/a.{name}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
