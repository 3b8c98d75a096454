"""That the benchmarks run and publish. No test judges what they measure."""

import json
from pathlib import Path

import numpy as np
import pytest

from robustmax_dist.bench.measured import rate
from robustmax_dist.bench.noisy import Votes
from robustmax_dist.bench.tasks import _reading
from support.commands import cli, cli_json


@pytest.mark.soak
def test_the_papers_claims_hold_with_trials_on_ray():
    (suite,) = cli_json("bench paper --trials 3 --ray -o out")["suites"]
    claims = suite["tables"]["claims"]["rows"]
    assert len(claims) == 10 and all(claim["holds"] for claim in claims)
    assert json.loads(Path("out/paper.json").read_text()) == suite
    assert Path("out/prune-and-rank.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("suite", "tables"),
    [
        pytest.param("queries", {"queries", "growth"}, marks=pytest.mark.soak),
        ("panel", {"panel-cost", "panel-risk"}),
        pytest.param("judges", {"budget", "ties", "rivals", "choosing-k"}, marks=pytest.mark.soak),
        pytest.param(
            "beyond", {"beyond", "narrow", "narrow-speed", "beyond-speed"}, marks=pytest.mark.soak
        ),
        pytest.param(
            "eager",
            {"stalls", "uneven", "large", "too-slow"},
            marks=[pytest.mark.soak, pytest.mark.timeout(900)],  # it waits out late liars
        ),
        pytest.param("sealed", {"sealed"}, marks=pytest.mark.soak),
        pytest.param("scale", {"scale", "shards"}, marks=pytest.mark.soak),
        pytest.param("latency", {"overhead", "latency", "delay", "hosts"}, marks=pytest.mark.soak),
        pytest.param("waits", {"timer", "links", "named", "peers"}, marks=pytest.mark.soak),
        pytest.param(
            "budget",
            {f"budget-{name}" for name in ("cheats", "chances", "k", "exact", "slots", "scale")},
            marks=pytest.mark.soak,
        ),
        pytest.param(
            "tasks",
            {f"tasks-{name}" for name in ("calls", "luck", "sniper", "reading")},
            marks=pytest.mark.soak,
        ),
        pytest.param("experiments", {"sweep", "slow-host", "faults"}, marks=pytest.mark.soak),
        pytest.param("product", {"judge", "service", "start"}, marks=pytest.mark.soak),
    ],
)
def test_each_suite_prints_and_saves_its_tables(suite, tables):
    transports = "--transport local" if suite in ("scale", "beyond") else ""
    printed = cli("bench --trials 1", transports, suite).stdout
    saved = json.loads(Path(f"bench-results/{suite}.json").read_text())["tables"]
    assert saved.keys() == tables
    assert all(table["rows"] and table["title"] in printed for table in saved.values())


def test_votes_are_replayed_among_those_who_all_met():
    pairs = [f"e{b},e{a},{9 * (b - a)},0,{a % 2 * (b < 7)}" for b in range(8) for a in range(b)]
    Path("v.csv").write_text(
        "\n".join(["left,right,left_wins,right_wins,ties", *pairs, "x,e0,1,0,0"])
    )
    judge = Votes.read(Path("v.csv")).judge(0)
    assert judge.n == 10 and judge.scores[np.ix_(judge.cheats, judge.honest)].all()
    assert judge.scores[judge.best, judge.honest].sum() == 7 == judge.quality[judge.best]

    Path("v.csv").write_text("left,right,left_wins,right_wins,ties\na,b,1,many,0")
    assert "v.csv, row 2" in cli("bench judges --votes v.csv", status=2).stderr
    assert "judges and tasks" in cli("bench scale --votes v.csv", status=2).stderr


def test_a_peak_of_memory_leaves_out_that_of_the_benchmark_itself():
    ballast = np.ones(2**29, np.uint8)
    assert 0 < _reading("one CSV", ["3", "4"])["peak_mb"] < ballast.nbytes / 2**20


def test_wilson_interval():
    assert list(rate(8, 10).values()) == pytest.approx([0.8, 0.4902, 0.9433], abs=1e-4)
