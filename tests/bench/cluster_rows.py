"""What planning a job rests on: the memory forecast, and the traffic between ranks."""

import os
import re
import subprocess

from measure import BUILD, FOLDER, striate


def forecast() -> None:
    for ranks, *command in (
        (2, "invert", "gen:dead-leaves,size=2560x1920"),
        (1, "invert", "gen:dead-leaves,size=2048,channels=1"),
        (2, "respond", "gen:dead-leaves,size=2560x1920"),
        (1, "invert", "gen:dead-leaves,size=1536,channels=1", "--model", "wavelet-flat"),
        (2, "redundancy", "gen:dead-leaves,size=4096,channels=1"),
    ):
        words = ["mpirun", "--oversubscribe", "-n", str(ranks), BUILD / "striate", *command, "--dry-run"]
        foreseen = float(re.findall(r"\((\d+) bytes", subprocess.check_output(words, text=True))[0])
        peak = max(striate(*command, ranks=ranks).summary["peak_memory_bytes"])
        print(
            f"--dry-run {foreseen / 1e6:5.0f} MB, peak {peak / 1e6:5.0f} MB, {foreseen / peak - 1:+4.0%}:",
            ranks,
            *command,
            flush=True,
        )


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
        before = dict(os.environ)
        os.environ.update({f"OMPI_MCA_{key}": str(value) for key, value in settings.items()})
        run = striate("invert", "gen:dead-leaves,size=1024,channels=1", ranks=ranks)
        os.environ.clear()
        os.environ.update(before)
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


ROWS = {"forecast": forecast, "traffic": traffic}
