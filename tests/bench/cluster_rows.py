"""What planning a job rests on: the traffic between ranks, the balance of teams, and one very large image."""

import re

import numpy as np
from measure import FOLDER, row, striate
from PIL import Image


def balance() -> None:
    """Every fourth image is 16 times as large, so that teams which took turns would leave them all to one."""
    (FOLDER / "uneven").mkdir()
    rng = np.random.default_rng(1)
    for i in range(80):
        np.save(FOLDER / f"uneven/{i}.npy", rng.random((192, 192) if i % 4 else (768, 768)))
    # Without shared windows, one machine uses the queue of several.
    settings = {"btl": "self,tcp", "btl_tcp_if_include": "lo", "osc": "^sm", "mpi_yield_when_idle": "1"}
    command = ("invert", FOLDER / "uneven", "--ranks-per-image", 1, "--tables-only")
    ours, turns = (
        striate(*command, *more, ranks=4, mca=settings).summary for more in ([], ["--", "-striate_static_queue"])
    )
    detail = f"by {ours['queue']}; {turns['imbalance']:.2f} in turns"
    row("uneven images on 4 ranks over TCP", ours["imbalance"], "imbalance", 0.2, 0.1, detail)


def large_image() -> None:
    """It needs 13 GB of memory."""
    scene = striate("invert", "gen:dead-leaves,size=2165x1444,channels=1", "--layer", 1).out
    Image.MAX_IMAGE_PIXELS = None
    tile = np.asarray(Image.open(next(scene.glob("*/reconstruction.png")))) >> 8
    codes = np.tile(tile.astype(np.uint8), (4, 4))
    Image.fromarray(codes).save(FOLDER / "large.png", compress_level=1)
    run = striate("invert", FOLDER / "large.png", ranks=4)
    peaks = run.summary["peak_memory_bytes"]
    is_same = np.array_equal(np.asarray(Image.open(run.out / "large/reconstruction.png")), codes)
    print(
        f"{codes.size / 1e6:.0f} megapixels there and back on 4 ranks: {run.summary['seconds']['total']:.0f} s,",
        f"{sum(run.column('steps', 'stages')):.0f} steps, largest error {run.column('max_error')[0]:.1e},",
        f"codes {'equal' if is_same else 'DIFFER'}; peaks {', '.join(f'{peak / 1e6:.0f}' for peak in peaks)} MB",
    )
    row("the first rank's peak over the least", peaks[0] / min(peaks[1:]), "times", 1.1, 1.05, "")


def traffic() -> None:
    """Counted by Open MPI's monitoring component, with the messages inside collectives."""
    for ranks in (2, 4, 8, 16):
        settings = {
            "pml_monitoring_enable": 1,
            "pml_monitoring_enable_output": 3,
            "pml_monitoring_filename": FOLDER / f"traffic{ranks}",
            "pml": "ob1,monitoring",
            "mpi_yield_when_idle": 1,
        }
        run = striate("invert", "gen:dead-leaves,size=1024,channels=1", ranks=ranks, mca=settings)
        sent = [
            re.findall(
                r"^[EI]\t\d+\t\d+\t(\d+) bytes\t(\d+) msgs", (FOLDER / f"traffic{ranks}.{rank}.prof").read_text(), re.M
            )
            for rank in range(ranks)
        ]
        size, count = (max(sum(int(line[k]) for line in lines) for lines in sent) for k in (0, 1))
        steps = sum(run.column("steps", "stages"))
        print(
            f"{ranks:2} ranks: the busiest sends {size / 1e6:.0f} MB in {count} messages, over {steps:.0f} steps",
            flush=True,
        )


ROWS = {"traffic": traffic, "balance": balance, "large-image": large_image}
