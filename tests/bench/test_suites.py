"""That the benchmarks run and publish. No test judges what they measure."""

import json
from pathlib import Path

import pytest

from robustmax_dist.bench.measured import rate
from support.commands import cli, cli_json


def test_the_papers_claims_hold_with_trials_on_ray():
    (suite,) = cli_json("bench paper --trials 3 --ray -o out")["suites"]
    claims = suite["tables"]["claims"]["rows"]
    assert len(claims) == 10 and all(claim["holds"] for claim in claims)
    assert json.loads(Path("out/paper.json").read_text()) == suite
    assert Path("out/prune-and-rank.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("suite", "tables"),
    [
        ("queries", {"queries", "growth"}),
        ("panel", {"panel-cost", "panel-risk"}),
        ("judges", {"ties", "rivals", "choosing-k"}),
        ("beyond", {"beyond", "narrow", "narrow-speed", "beyond-speed"}),
        ("sealed", {"sealed"}),
        ("scale", {"scale", "shards"}),
        pytest.param(
            "latency", {"overhead", "latency", "delay", "hosts", "wait"}, marks=pytest.mark.soak
        ),
        pytest.param("product", {"judge", "service", "start"}, marks=pytest.mark.soak),
    ],
)
def test_each_suite_prints_and_saves_its_tables(suite, tables):
    transports = "--transport local" if suite in ("scale", "beyond") else ""
    printed = cli("bench --trials 1", transports, suite).stdout
    saved = json.loads(Path(f"bench-results/{suite}.json").read_text())["tables"]
    assert saved.keys() == tables
    assert all(table["rows"] and table["title"] in printed for table in saved.values())


def test_wilson_interval():
    assert list(rate(8, 10).values()) == pytest.approx([0.8, 0.4902, 0.9433], abs=1e-4)
