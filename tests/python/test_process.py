"""The package among MPI, other libraries, signals and child processes. Each case has an interpreter of its own."""

import os
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from conftest import PROGRAM

# Debian keeps petsc4py within PETSc's own folder.
PETSC4PY = ":".join(map(str, Path("/usr/lib/petsc").glob("lib/python3/dist-packages")))
ENVIRONMENT = {**os.environ, "PYTHONPATH": f"{os.environ.get('PYTHONPATH', '')}:{PETSC4PY}"}
PLAIN = {name: value for name, value in ENVIRONMENT.items() if not name.startswith(("OMPI_", "OPENBLAS_"))}
DISTANCE = "striate.Model('observer').distance('gen:noise,size=128', 'gen:dead-leaves,size=128,channels=1')"


def python(*words, ranks=1, cwd=None):
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    done = subprocess.run(
        [*launcher, sys.executable, "-B", *words],
        env=ENVIRONMENT if launcher else PLAIN,
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def script(text, **more):
    """A rank that fails leaves at once, so that the others do not wait for it."""
    hook = "import os, sys; sys.excepthook = lambda *error: (sys.__excepthook__(*error), os._exit(1))\n"
    return python("-c", hook + textwrap.dedent(text), **more)


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_find_what_one_process_does(ranks):
    assert python("-m", "mpi4py", Path(__file__).with_name("on_ranks.py"), ranks=ranks).count("agreed") == ranks


def test_heavy_libraries_wait_until_they_are_used():
    loaded = script(f"import sys, striate; {DISTANCE}; print(*sys.modules)").split()
    assert "numpy" in loaded and not {"torch", "sklearn", "scipy", "h5py", "mpi4py"} & set(loaded)


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("first", ["striate", "petsc4py"])
def test_it_lives_beside_petsc4py_mpi4py_and_h5py(tmp_path, first, ranks):
    text = f"""
        import striate, pytest
        {DISTANCE if first == "striate" else "import petsc4py.PETSc"}
        import h5py
        from mpi4py import MPI
        from petsc4py import PETSc
        assert PETSc.COMM_WORLD.size == MPI.COMM_WORLD.size == {ranks}
        vector = PETSc.Vec().createMPI(10)
        vector.set(2)
        with pytest.raises(ValueError, match="too small"):
            striate.Model().respond([[1]])
        if {first == "petsc4py"}:
            with pytest.raises(PETSc.Error, match="(?i)incompatible"):
                vector.axpy(1, PETSc.Vec().createMPI(20))
        model = striate.Model(ppd=30, comm=MPI.COMM_WORLD)
        model.save("model.h5")
        with h5py.File("model.h5", "r", locking=False) as file:
            version = int(file.attrs["format"])
        found = MPI.COMM_WORLD.gather((version, striate.Model("model.h5").get("ppd"), vector.sum()))
        if found:
            print(found)
    """
    assert script(text, ranks=ranks, cwd=tmp_path) == f"{[(1, 30.0, 20.0)] * ranks}\n"


def test_children_are_unharmed_by_mpi(tmp_path):
    (tmp_path / "work.py").write_text(f"import striate\ndef distance(_):\n    return {DISTANCE}")
    text = f"""
        import multiprocessing, subprocess, work
        before = sorted(subprocess.check_output("env").splitlines())
        expected = work.distance(0)
        assert sorted(subprocess.check_output("env").splitlines()) == before
        for method in ("fork", "spawn"):
            with multiprocessing.get_context(method).Pool(2) as pool:
                assert pool.map(work.distance, range(2)) == [expected] * 2
        command = [{PROGRAM!r}, "respond", "gen:noise,size=64", "--ranks", "2", "--quiet", "--out", "run"]
        subprocess.run(command, check=True, capture_output=True)
        print(work.striate.open_run("run").summary["ranks"])
    """
    assert script(text, cwd=tmp_path) == "2\n"


def test_a_launched_rank_s_workers_start_alone(tmp_path):
    (tmp_path / "work.py").write_text(f"import striate\ndef distance(_):\n    return {DISTANCE}")
    text = """
        import multiprocessing, work
        expected = work.distance(0)
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            print(pool.map(work.distance, [0]) == [expected])
    """
    assert script(text, ranks=2, cwd=tmp_path).count("True") == 2


def test_after_mpi_has_ended_a_call_is_refused():
    text = """
        import striate, pytest
        from mpi4py import MPI
        model = striate.Model()
        model.respond("gen:noise,size=64")
        MPI.Finalize()
        with pytest.raises(RuntimeError, match="finalized"):
            model.respond("gen:noise,size=64")
        del model
        print("alive")
    """
    assert script(text) == "alive\n"


@pytest.mark.parametrize(
    ("work", "number", "raised"),
    [
        ("striate.metamer(model, image, tolerance=1e-12, max_steps=10**9)", signal.SIGINT, "KeyboardInterrupt"),
        ("striate.DictionaryLearning(n_batches=10**9).fit(image[..., 0])", signal.SIGTERM, "SystemExit"),
    ],
)
def test_long_work_shows_progress_and_a_signal_stops_it(work, number, raised):
    text = f"""
        import signal, sys, striate
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        model, image = striate.Model("observer"), (255 * striate.read_image("gen:dead-leaves,size=384")).astype("uint8")
        before = model.distance(image, image // 2)
        try:
            {work}
        except BaseException as error:
            print(type(error).__name__, model.distance(image, image // 2) == before)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    """
    words = [sys.executable, "-B", "-c", textwrap.dedent(text)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            line = process.stderr.readline()
            process.send_signal(number)
            printed = process.communicate(timeout=60)
        finally:
            process.kill()
    assert line.startswith("striate: ") and ", step " in line
    assert (process.returncode, printed) == (0, (f"{raised} True\n", ""))
