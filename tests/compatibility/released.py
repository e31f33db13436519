"""The commands whose files release 0.1.0 left in release-0.1.0/files.tar.xz, and how that archive is made.

    python3 tests/compatibility/released.py PATH/TO/THE/RELEASE/striate

Every input is generated. The archive is made once for each release, and never again by a later one.
"""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import h5py
import numpy as np

ARCHIVE = Path(__file__).parent / "release-0.1.0" / "files.tar.xz"
GREY, COLOUR = "gen:dead-leaves,size=19x16,channels=1", "gen:dead-leaves,size=19x16"
SCENES = "gen:dead-leaves,size=48,channels=1,count=3"
POPULATION = "--test gen:noise,size=16 --patch 8 --neurons 30 --patches 120 --draws 1 --no-extras"
PROTOTYPES = "--set s1.bands=1 --set s2.sizes=1 --set s2.prototypes=6"

# These finish, in this order. Some use a model that one before them trained.
FINISHED = {
    "retina": f"retina {SCENES} --set retina.patch=7 --set retina.nodes=3 --set retina.alpha=0.01 --patches 200",
    "retina-periphery": f"retina {SCENES} --region periphery --patches 200",
    "nodes": f"dictionary {SCENES} --model retina/model.h5 --atoms 6 --samples 400 --batch 100",
    "patches": f"dictionary {SCENES} --patch 4 --atoms 6 --samples 400 --batch 100",
    "table": "dictionary samples.csv --table --atoms 4 --samples 400 --batch 100",
    "neurons": f"population {SCENES} {POPULATION} --populations mixed --operations gauss,deblur",
    "neurons-tuned": f"population {SCENES} {POPULATION} --model population-tuned --populations mixed",
    "fitted": "fit scores.csv --free wavelet.gain.scale1,masking.b --rounds 1 --folds 0",
    "cascade": f"respond {COLOUR}",
    "cascade-grey": f"respond {GREY} --layer 3",
    "cascade-fitted": f"respond {COLOUR} --model cascade-fitted",
    "wavelet": f"respond {COLOUR} --model wavelet",
    "wavelet-fitted": f"respond {GREY} --model wavelet-fitted",
    "wavelet-flat": f"respond {COLOUR} --model wavelet-flat",
    "wavelet-toolbox": f"respond {GREY} --model wavelet-toolbox",
    "hevs": "respond gen:dead-leaves,size=28 --model hevs --layer 2",
    "hevs-periphery": "respond gen:dead-leaves,size=28 --model hevs-periphery --layer 2",
    "hmax": f"respond gen:dead-leaves,size=48 --model hmax {PROTOTYPES} --train {SCENES}",
    "hmax-peripheral": f"respond gen:dead-leaves,size=48 --model hmax-peripheral {PROTOTYPES} --train {SCENES}",
    "from-yaml": f"respond {GREY} --model fitted/model.yaml",
    "from-retina": f"respond {GREY} --model retina/model.h5 --layer 2",
    "from-nodes": f"respond {GREY} --model nodes/model.h5",
    "from-patches": f"encode {GREY} --model patches/model.h5",
    "from-table": "encode samples.csv --model table/model.h5",
    "from-neurons": f"respond {GREY} --model neurons/model.h5",
    "from-neurons-tuned": f"respond {GREY} --model neurons-tuned/model.h5",
    "from-prototypes": "respond gen:noise,size=48 --model hmax-peripheral/model.h5",
    "information": "info samples.csv --x 1,2 --y 3,4",
    "information-pair": "info samples.csv --columns 1,3 --estimator histogram",
    "ratings": "quality scores.csv --model cascade-fitted",
    "geometry": "jacobian gen:dead-leaves,size=8,channels=1 --layer 3 --dense --sensor layer=3 --probes 4",
    "restoration": f"restore gen:dead-leaves,size=32,seed=5 --train {SCENES} --blur 3 --snr 8 --model retina/model.h5",
    "retinal-image": "foveate gen:dead-leaves,size=40",
    "patch-redundancy": f"redundancy {SCENES} --model nodes/model.h5 --samples 500",
    "cascade-redundancy": f"redundancy {SCENES} --model cascade --samples 200 --jacobian-patches 3 --jacobian-patch 8",
    **{
        f"distance-{preset}": f"distance reference0.pgm distorted0-1.pgm --model {preset}"
        for preset in ("cascade", "cascade-fitted", "wavelet", "wavelet-fitted", "wavelet-flat", "wavelet-toolbox")
    },
}

# One of each kind of checkpoint: the command, and how often it was stopped.
STOPPED = {
    "exact": (f"invert {GREY}", 3),
    "regularized": (f"invert {GREY} --noise 0.01 --decoder regularized --fit-steps 4", 2),
    "between-trials": (f"invert {GREY} --model wavelet-flat --layer 1 --noise 0.1,0.2", 1),
    "between-images": (f"respond {GREY},count=3 --layer 1", 1),
    "eigenpairs": (f"mad {GREY} --layer 3 --method eigen", 2),
    "search": (f"mad {GREY} --layer 2 --max-steps 5", 6),
    "dictionary": (f"dictionary {SCENES} --patch 4 --atoms 6 --samples 500 --batch 100", 2),
    "pass": ("fit scores.csv --free wavelet.gain.scale1 --folds 0", 1),
    "pair-statistics": (f"redundancy {SCENES} --samples 200", 1),
    "populations": (f"population {SCENES} {POPULATION} --operations gauss", 2),
    "letters": (f"acuity {SCENES} --conditions both --eccentricities 0,1,2 --trials 8 --no-crowding {PROTOTYPES}", 1),
}

# Each was run as two shards, and merged.
SHARDED = {
    "inversions": f"invert {GREY},count=3 --layer 2 --quantize 0.01",
    "pairs": f"redundancy {SCENES} --samples 200",
}
STOP_AT_ONCE = ["--max-wall", "0.000001s"]


def progress(folder):
    """How far a stopped run has come, by whole numbers that its saved state holds."""
    states = [json.loads(path.read_text()) for path in folder.glob(".striate-notes")]
    if any(folder.glob("checkpoint.h5")):
        states = []
    done = [len(list(folder.glob("*/result.json")))]
    for path in sorted([*folder.rglob("checkpoint.h5"), *folder.glob("pass-????????????????.h5")]):
        with h5py.File(path) as file:
            states.append(json.loads(file.attrs["index"])["state"])
            if "norms" in file:
                done.append(int(file["norms"][0, :, -1].sum()))
    for state in states:
        notes = state.get("notes", {})
        if isinstance(notes, list):
            done.append(sum(count >= 0 for count in notes))
            continue
        for holder in (state, notes, notes.get("progress", {})):
            done += [holder[key] for key in ("stage", "mark", "steps", "end", "done", "trial") if key in holder]
    return done


def write_inputs():
    rng = np.random.default_rng(1)
    np.savetxt("samples.csv", rng.normal(size=(300, 4)) @ rng.normal(size=(4, 4)), fmt="%.4f", delimiter=",")
    rows = ["reference,distorted,dmos"]
    for scene in range(3):
        reference = np.kron(rng.uniform(60, 200, (4, 4)), np.ones((4, 4)))
        pictures = {f"reference{scene}.pgm": reference}
        for level in range(3):
            pictures[f"distorted{scene}-{level}.pgm"] = reference + rng.normal(0, 4 * (1 + level), (16, 16))
            rows.append(f"reference{scene}.pgm,distorted{scene}-{level}.pgm,{10 * level + rng.uniform(0, 12):.2f}")
        for name, values in pictures.items():
            Path(name).write_bytes(b"P5 16 16 255\n" + values.clip(0, 255).astype("u1").tobytes())
    Path("scores.csv").write_text("\n".join(rows) + "\n")
    # A run knows its inputs by their times, which the archive keeps only to the second.
    for path in Path().iterdir():
        os.utime(path, (1e9, 1e9))


def write_runs(program):
    def run(command, out, *more, code=0):
        done = subprocess.run([program, *command.split(), "--out", out, *more], capture_output=True, check=False)
        assert done.returncode == code, (command, done.stderr)

    for name, command in FINISHED.items():
        run(command, name)
    next_steps = {}
    for name, (command, stops) in STOPPED.items():
        for _ in range(stops):
            run(command, f"stopped/{name}", *STOP_AT_ONCE, code=75)
        for copy in ("further", f"resumed/{name}"):
            shutil.copytree(f"stopped/{name}", copy)
        run(command, f"resumed/{name}")
        if name != "between-trials":
            run(command, "further", *STOP_AT_ONCE, code=75)
            next_steps[name] = progress(Path("further"))
            assert next_steps[name] != progress(Path(f"stopped/{name}")), name
        shutil.rmtree("further")
    Path("next-steps.json").write_text(json.dumps(next_steps))
    for name, command in SHARDED.items():
        for shard in range(2):
            run(command, f"{name}-{shard}", "--shard", f"{shard}/2")
        run(f"report {name}-0 {name}-1", f"{name}-merged")


def without_owner(member):
    member.uid = member.gid = 0
    member.uname = member.gname = ""
    return member


def make_archive(program):
    archive = ARCHIVE.resolve()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        write_inputs()
        write_runs(program)
        # Pictures are most of the bytes, and those of one run are enough to draw a report again.
        for path in [*Path().rglob("*.svg"), *Path().rglob("report.html"), *Path().rglob(".striate-page")]:
            if path.parts[0] != "distance-cascade":
                path.unlink()
        with tarfile.open(archive, "w:xz", format=tarfile.GNU_FORMAT) as file:
            for path in sorted(Path().iterdir()):
                file.add(path, filter=without_owner)


if __name__ == "__main__":
    make_archive(Path(sys.argv[1]).resolve())
