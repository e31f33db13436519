"""The package as pip builds it, used from outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT
from manual import TUTORIAL, blocks_in

import striate as package

# The build is not optimized, since that takes three times as long.
ENVIRONMENT = {
    **{name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "STRIATE")},
    "SKBUILD_CMAKE_BUILD_TYPE": "None",
}


def call(*words, **more):
    return subprocess.run([*map(str, words)], env={**ENVIRONMENT, **more}, capture_output=True, text=True, check=False)


def output(*words):
    done = call(*words)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(striate):
    """The folder `source` has the checkout's files, and `venv` is an environment whose pip can build them."""
    if not (ROOT / ".git").exists():
        pytest.skip("this is no git checkout")
    output(sys.executable, "-m", "venv", "--system-site-packages", "venv")
    if call("venv/bin/pip", "download", "--no-deps", "--retries", 1, "scikit-build-core").returncode:
        pytest.skip("pip reaches no index")
    for name in output("git", "-C", ROOT, "ls-files", "-z", "--cached", "--others", "--exclude-standard").split("\0"):
        if (ROOT / name).is_file():
            Path("source", name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, Path("source", name))


@pytest.mark.usefixtures("source")
def test_the_manual_s_installation_gives_the_package():
    Path("source/striate-tutorial").mkdir()
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    (installation,) = blocks_in(TUTORIAL, "pip")
    check = "python3 -c 'import striate; print(striate.__file__, striate.Model().name)'"
    done = call("bash", "-ec", f"cd source/striate-tutorial\n{installation}{check}", PATH=path)
    assert done.returncode == 0, done.stdout + done.stderr
    place, model = done.stdout.splitlines()[-1].split()
    assert Path("source/venv").resolve() in Path(place).parents and model == "cascade"


@pytest.mark.usefixtures("source")
def test_a_wheel_from_a_git_url_brings_the_package_and_the_command():
    for words in (["init"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m."]):
        output("git", "-C", "source", *words)
    output("venv/bin/pip", "wheel", "--no-deps", f"git+file://{Path('source').resolve()}")
    shutil.rmtree("source")
    (wheel,) = Path().glob(f"striate-{package.__version__}-py3-none-*.whl")
    output("venv/bin/pip", "install", "--no-deps", wheel)

    output("venv/bin/striate", "respond", "gen:noise,size=64", "--ranks", 2, "--out", "run")
    script = """
import striate
run = striate.open_run("run")
print(striate.__file__, abs(run.model().invert(run.arrays()) - striate.read_image("gen:noise,size=64")).max())
"""
    place, error = output("venv/bin/python", "-c", script).split()
    assert Path("venv").resolve() in Path(place).parents and float(error) < 1e-8
    assert Path(place).with_name("py.typed").exists()
    found = output("bash", "-c", 'source venv/share/striate/jobs/common.sh; echo "$STRIATE"')
    assert Path(found.strip()).resolve() == Path("venv/bin/striate").resolve()


def test_a_build_without_a_library_gives_the_install_line(striate):
    done = call("cmake", "-S", ROOT, "-B", "build", "-DCMAKE_DISABLE_FIND_PACKAGE_HDF5=ON")
    (line,) = (line for line in done.stderr.splitlines() if "sudo apt-get install" in line)
    assert done.returncode and "needs HDF5" in done.stderr
    assert {"libhdf5-openmpi-dev", "libslepc-real-dev"} <= set(line.split())


def test_an_import_without_a_library_gives_the_install_line(striate):
    library = shutil.copytree(Path(package.__file__).parent, Path("striate")) / "libstriate_python.so"
    library.write_bytes(library.read_bytes().replace(b"libjansson.so", b"libabsent0.so"))
    done = call(sys.executable, "-B", "-c", "import striate")
    assert "ImportError" in done.stderr and "libabsent0" in done.stderr and "libjansson-dev" in done.stderr
