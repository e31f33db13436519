"""What --dry-run and --plan-ranks foresee. `./run bench forecast` covers every command."""

import re

import pytest
from conftest import SANITIZED

GIGAPIXEL = "gen:noise,size=32768,channels=1"


def foreseen(run):
    return float(re.search(r"memory per rank .*\((\d+) bytes", run.stdout)[1])


@pytest.mark.skipif(SANITIZED, reason="the peak would count the sanitizer's own memory")
@pytest.mark.parametrize(
    ("ranks", "command"),
    [
        (4, "respond gen:noise,size=16384x256,channels=1 --tables-only"),
        (8, "redundancy gen:dead-leaves,size=4096 --patch 72 --patches 400"),
    ],
)
def test_halos_and_copies_on_each_rank_are_foreseen(striate, ranks, command):
    peak = max(striate(*command.split(), ranks=ranks).summary["peak_memory_bytes"])
    assert 1 <= foreseen(striate(*command.split(), "--dry-run", ranks=ranks)) / peak <= 1.3
    assert 1 <= foreseen(striate(*command.split(), "--plan-ranks", ranks)) / peak <= 1.3


def test_one_process_plans_for_a_thousand_ranks(striate):
    plan = striate("respond", GIGAPIXEL, "--layer", 3, "--plan-ranks", 1000)
    assert "1 team of 1000 ranks, up to 33 rows each" in plan.stdout and "only 993 ranks" in plan.stdout
    assert "--ntasks=1000 --mem-per-cpu=" in plan.stdout and "disk " in plan.stdout and not plan.out.exists()
    vectors = 8 * 33 * 32768
    assert 4 * vectors < foreseen(plan) < 40 * vectors
    many = ("invert", "gen:noise,size=512,count=5000", "--plan-ranks", 1000)
    assert "1000 teams of 1 rank" in striate(*many).stdout
    assert "125 teams of 8 ranks" in striate(*many, "--ranks-per-image", 8).stdout
    striate.refuses(*many, "--ranks-per-image", 2000, saying=["only 1000 ranks"])


def test_a_command_without_teams_is_planned_too(striate):
    command = ("dictionary", "gen:noise,size=128,count=4", "--patch", 32, "--atoms", 8192, "--plan-ranks")
    statistics = 8 * 8192 * (8192 + 1024)
    assert foreseen(striate(*command, 1)) - foreseen(striate(*command, 64)) > statistics
