"""Prints the size of every band in a run of `striate respond`. Usage: python3 read_responses.py FOLDER"""

import csv
import sys
from pathlib import Path

import h5py


def show(name: str, node: h5py.HLObject) -> None:
    if isinstance(node, h5py.Dataset):
        print(f"  {name:18} {node.shape!s:18} deviation {node[...].std():.4g}")


run = Path(sys.argv[1])
with open(run / "images.csv", newline="", encoding="utf-8") as table:
    for row in csv.DictReader(table):
        print(row["image"])
        with h5py.File(run / row["folder"] / "responses.h5") as file:
            file.visititems(show)
