"""The observer beside other metrics, on rated scenes that its fit did not see.

STRIATE_TEST_DATA names the test data, whose recipes rebuild the rated pairs. STRIATE_RATED may name a folder where
they are built already.
"""

import csv
import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
from measure import BUILD, FOLDER, row, striate
from PIL import Image
from scipy.stats import spearmanr

DATA = (BUILD.parent / os.environ.get("STRIATE_TEST_DATA", "../shared") / "data").resolve()
HELD_OUT = {"buildings", "caps", "carnivaldolls", "monarch", "sailing4", "womanhat", "i03", "i04", "i08", "i11", "i15"}
Pair = tuple[Path, Path, str, float]


def held_out(folder: Path, score: str, sign: int) -> list[Pair]:
    """With scores that rise with the damage."""
    with open(folder / "scores.csv", newline="") as file:
        rows = [r for r in csv.DictReader(file) if Path(r["reference"]).stem in HELD_OUT]
    return [(folder / r["reference"], folder / r["distorted"], r["type"], sign * float(r[score])) for r in rows]


def observer(pairs: list[Pair]) -> dict[str, list[float]]:
    with open(FOLDER / "pairs.csv", "w", newline="") as file:
        csv.writer(file).writerows([("reference", "test"), *(pair[:2] for pair in pairs)])
    run = striate("distance", "--pairs", FOLDER / "pairs.csv", "--model", "observer")
    return {
        "observer": run.column("distance", "pairs"),
        **{name: [-x for x in run.column(name, "pairs")] for name in ("psnr", "ms-ssim")},
    }


def peers(pairs: list[Pair]) -> dict[str, list[float]]:
    """Each with its own defaults, as a distance. NLPD takes luma."""
    import piq
    import plenoptic
    import pycvvdp
    import torch

    warnings.simplefilter("ignore")
    cvvdp = pycvvdp.cvvdp(display_name="standard_fhd", device=torch.device("cpu"), quiet=True)
    luma = torch.tensor([0.299, 0.587, 0.114])[:, None, None]
    metrics = {
        "ColorVideoVDP": lambda a, b: -cvvdp.predict(b[0], a[0], dim_order="CHW")[0],
        "FSIMc": lambda a, b: -piq.fsim(b, a),
        "NLPD": lambda a, b: plenoptic.metric.nlpd(*((x * luma).sum(1, keepdim=True).clamp(0, 1) for x in (a, b))),
        "VSI": lambda a, b: -piq.vsi(b, a),
        "GMSD": lambda a, b: piq.gmsd(b, a),
        "HaarPSI": lambda a, b: -piq.haarpsi(b, a),
        "MDSI": lambda a, b: piq.mdsi(b, a),
    }
    values: dict[str, list[float]] = {name: [] for name in metrics}
    for pair in pairs:
        images = [
            torch.tensor(np.array(Image.open(path).convert("RGB"))).permute(2, 0, 1)[None] / 255 for path in pair[:2]
        ]
        with torch.no_grad():
            for name, metric in metrics.items():
                values[name].append(float(metric(*images)))
    return values


def judge(database: str, pairs: list[Pair], must: float) -> None:
    """Fast fading has its own line, and joins the others in a second total."""
    values = {**observer(pairs), **peers(pairs)}
    types, scores = np.array([pair[2] for pair in pairs]), np.array([pair[3] for pair in pairs])
    subsets = {"all": types != "fastfading", **{kind: types == kind for kind in sorted(set(types))}}
    if "fastfading" in subsets:
        subsets["all, with fastfading"] = types != ""
    found = {
        kind: {name: spearmanr(np.array(x)[chosen], scores[chosen])[0] for name, x in values.items()}
        for kind, chosen in subsets.items()
    }
    ours, theirs = found["all"]["observer"], [found["all"][name] for name in values if name != "observer"]
    needed = max(must, *(found["all"][name] for name in ("ColorVideoVDP", "FSIMc", "NLPD")))
    row(f"Spearman on held-out {database}", ours, "", round(needed, 4), round(max(needed + 1e-4, *theirs), 4), "")
    print(f"  {'':24} pairs", *(f"{name:>13}" for name in values))
    for kind, line in found.items():
        print(f"  {kind:24} {subsets[kind].sum():5}", *(f"{x:13.4f}" for x in line.values()), flush=True)


def ratings() -> None:
    if not (DATA / "rated").is_dir():
        print("ratings: the test data is absent; set STRIATE_TEST_DATA")
        return
    rated = Path(os.environ.get("STRIATE_RATED", FOLDER / "rated")).resolve()
    if not (rated / "tid2013/scores.csv").exists():
        subprocess.run([sys.executable, "-B", DATA / "rated/build.py", rated], check=True, capture_output=True)
    fading = [pair for pair in held_out(DATA / "live2", "dmos", 1) if pair[2] == "fastfading"]
    judge("LIVE", held_out(rated / "live", "dmos", 1) + fading, 0.97)
    judge("TID2013", held_out(rated / "tid2013", "mos", -1), 0.82)


ROWS = {"ratings": ratings}
