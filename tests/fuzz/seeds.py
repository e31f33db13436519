"""Writes small valid files, from which each fuzzer starts, into the folder given."""

import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.io import savemat

TEXTS = {
    "pnm": ["P2 # c\n2 2\n9\n1 2 3 4\n", "P1\n2 1\n01", "P3 1 1 999 1 2 3", "Pf\n1 1\n-1\nabcd"],
    "envi": ["ENVI\nsamples = 3\nlines=2\nbands=3\ndata type=12\ninterleave=bil\nwavelength={400,\n550,700}\n"],
    "table": ['Title\nnm;X;Y;Z\n400;1,5;2;"3"\n500;1;2;3\n600;1;3;\n', "400 0 1 2\n500 1 2 0\n600 2 0 1\n"],
    "parameters": ["model: cascade\nmasking: {gamma: 1.4}\ncontrast.b: [0.1, 4, 3]\nwavelet.b.A.scale2: 2\n"],
    "words": ["grating,size=64x32,period=8,count=2", "II*\0\x08\0\0\0\x01\0\x12\x01\x03\0\x01\0\0\0\x06\0\0\0"],
    "list": ['# a list\r\n"one"\ngen:noise,size=8\ninput:x\n'],
}


def main(root: Path) -> None:
    pixels = np.random.default_rng(0).integers(0, 256, (4, 5, 3), np.uint8)
    for name in (*TEXTS, "bmp", "tiff", "npy", "zip", "tar", "npz", "mat"):
        (root / name).mkdir(parents=True, exist_ok=True)
    for name, texts in TEXTS.items():
        for i, text in enumerate(texts):
            (root / name / f"{i}").write_text(text)
            (root / name / f"{i}-wide").write_text(text, encoding="utf-16")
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
