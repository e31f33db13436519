"""What NFS and Lustre do otherwise than a local disk, played by a preloaded library."""

import errno
import subprocess
from pathlib import Path

import numpy as np
import pytest
from conftest import PROGRAM

RESPOND = ("respond", "gen:dead-leaves,size=256")
ODD = {"LD_PRELOAD": str(Path(PROGRAM).parent / "tests" / "libodd_file_system.so")}


def test_every_rank_syncs_before_a_file_gets_its_name(striate):
    striate(*RESPOND, ranks=3, env={**ODD, "SYNC_LOG": "syncs"})
    lines = Path("syncs").read_text().splitlines()
    assert len({line.split()[0] for line in lines if line.endswith("/.responses.h5.partial")}) == 3


@pytest.mark.parametrize("code", [errno.EOPNOTSUPP, 524], ids=["nfs3", "lustre"])
@pytest.mark.parametrize("ranks", [1, 2])
def test_files_are_whole_without_fallocate(striate, code, ranks):
    odd = {**ODD, "FALLOCATE_ERRNO": str(code)}
    for options, name, folder in [((), "responses.h5", "*"), (("--features", "energy"), "features.h5", "")]:
        found = striate(*RESPOND, *options, ranks=ranks, env=odd).arrays(name, folder)
        expected = striate(*RESPOND, *options, ranks=ranks).arrays(name, folder)
        assert expected and all(np.array_equal(found[key], expected[key]) for key in expected)


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_a_full_disk_without_fallocate_is_one_clear_error(striate, ranks):
    if subprocess.run(["unshare", "--mount", "true"], capture_output=True, check=False).returncode:
        pytest.skip("a small private disk needs root")
    Path("disk").mkdir()
    on_small_disk = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs -o size=6m none disk && exec "$@"', "sh"]
    odd = ["env", f"LD_PRELOAD={ODD['LD_PRELOAD']}", f"FALLOCATE_ERRNO={errno.EOPNOTSUPP}"]
    command = striate.command(*RESPOND, "--out", "disk/run", "--quiet", ranks=ranks)
    done = subprocess.run([*on_small_disk, *odd, *command], capture_output=True, text=True, check=False)
    assert done.returncode == 1 and done.stderr.count("striate: ") == 1, done.stderr
    assert "responses.h5 cannot be written: No space left" in done.stderr and "Segmentation" not in done.stderr
