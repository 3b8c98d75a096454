"""A field that is split among coordinators: in this process in turn, and on a real Ray cluster."""

import contextlib
import json
import operator
import os
import random
import sqlite3
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from robustmax_actors.adversaries import ADVERSARIES
from robustmax_dist import TIE, InputError, select, simulate
from robustmax_dist.model.plan import PLACEMENTS, Simulation
from robustmax_dist.runs.setup.population import Computed, Listed, make_world
from robustmax_dist.runs.setup.preparing import prepare
from support.commands import ROOT, cli, cli_json, family_of, require_namespaces, started, wait_until
from support.journals import problems

HERE = {"transport": "local", "seed": 3}
JUDGE = """
import asyncio, os, time

async def better(a, b):
    def note(what):
        with open("calls", "a") as calls:
            calls.write(f"{what} {time.time()} {os.getpid()} {a['id']}-{b['id']}\\n")
    note("start")
    await asyncio.sleep(0.02)
    note("end")
    return int(a["v"]) > int(b["v"])
"""


@pytest.mark.parametrize("adversary", ADVERSARIES)
def test_the_promise_and_the_bound_hold_for_the_whole(adversary):
    result = simulate(n=600, k=3, shards=5, adversary=adversary, journal="run", timeout=0.3, **HERE)
    assert result.truth.kept and result.complete and result.cost.queries <= 4 * 600
    assert result.shards == 5 and not problems()


@pytest.mark.parametrize(("n", "shards"), [(400, 7), (9, 9), (1_200_000, 3)])
def test_the_ring_reaches_across_shards(n, shards):
    result = simulate(n=n, k=2, shards=shards, adversary="cycle", **HERE)
    assert len(result.shortlist) == 5 and set(result.truth.corrupted) < set(result.shortlist)
    if n < 1000:
        assert set(result.shortlist) == set(simulate(n=n, k=2, adversary="cycle", **HERE).shortlist)


@pytest.mark.parametrize("placement", PLACEMENTS)
@pytest.mark.parametrize("sign", [1, -1])
def test_computed_values_are_a_permutation_with_the_same_leaders(placement, sign):
    computed, plan = Computed.drawn(1000, 5, sign), Simulation(k=4, seed=5, placement=placement)
    values = computed.values_of(np.arange(1000))
    world = make_world(computed, plan, 1)
    assert sorted(abs(values)) == list(range(1000)) and len(set(world.liars)) == 4
    assert world.leaders.tolist() == [e for e in np.argsort(-values) if e not in world.liars][:5]
    assert placement == "random" or np.array_equal(
        world.liars, make_world(Listed(values), plan, 1).liars
    )


def test_a_large_simulation_picks_its_shards():
    assert prepare(Simulation(n=10**8, k=10, transport="ray")).header.plan.shards == 100
    with pytest.raises(InputError, match="More need --shards"):
        prepare(Simulation(n=10**8, k=10, rank=True))


def test_the_shards_risks_add_up():
    result = simulate(n=60_000, k=10, shards=3, algorithm="panel", risk=0.03, journal="run", **HERE)
    assert 0.01 < result.risk <= 0.03 and result.cost.queries < 4 * 60_000 and not problems()


def test_latency_is_of_all_the_requests_together():
    result = simulate(n=400, k=1, shards=3, batch_size=16, log="log", journal="run", **HERE)
    lines = [json.loads(line) for line in Path("log").read_text().splitlines()]
    assert len(cli("export run").stdout.split()) == result.cost.queries + 1
    assert {line["shard"] for line in lines} == {0, 1, 2, 3} and len(lines) == result.cost.requests
    p95 = np.percentile([line["latency_ms"] for line in lines], 95)
    assert result.latency_ms.p95 == pytest.approx(p95, abs=2e-4)


def test_a_budget_is_exact_and_resuming_asks_nothing_twice():
    asked, items = [], random.Random(1).sample(range(90), 90)

    def better(a, b):
        asked.append(frozenset((a, b)))
        return a > b

    options = {"shards": 4, "journal": "run", "resume": True, **HERE}
    for budget in (30, 150, 262):
        stopped = select(items, better, 2, max_queries=budget, **options)
        assert (
            stopped.stopped and len(asked) == budget and 89 in stopped.shortlist and not problems()
        )
    result = select(items, better, 2, **options)
    assert result.shortlist == [89, 88, 87] and len(set(asked)) == len(asked) == result.cost.queries


def test_split_ties_are_carried_into_the_final():
    result = select(
        [5, 5, 1, 0, 5, 2],
        lambda a, b: TIE if a == b else a > b,
        1,
        ties="split",
        shards=2,
        journal="run",
        **HERE,
    )
    assert (result.shortlist, result.losses) == ([5, 5, 5], [1, 1, 1]) and not problems()
    assert select([1] * 4, lambda a, b: TIE, 0, ties="split", shards=2, **HERE).best_records == [1]


def test_the_best_records_of_a_final_are_finalists():
    scores = [0, 99, 2, 3, 99, 5, 6, 99, 8, 9, 99, 11]
    result = select(
        scores,
        lambda a, b: TIE if a == b else a > b,
        1,
        ties="split",
        shards=2,
        journal="run",
        **HERE,
    )
    assert (result.shortlist, result.best_records) == ([], [99, 99, 99]) and not problems()


@pytest.mark.parametrize(
    "edit",
    [
        "DELETE FROM comparisons WHERE rowid = (SELECT min(rowid) FROM comparisons WHERE shard = "
        "2)",
        "UPDATE comparisons SET outcome = 3 - outcome WHERE shard = 0",
        "UPDATE shards SET json = json_remove(json, '$.finalists[0]') WHERE number = 3",
    ],
)
def test_verify_checks_each_shard_and_the_final(edit):
    select(range(60), operator.gt, 1, shards=3, journal="run", **HERE)
    assert "is out" in cli("verify run --explain 25").stdout
    with contextlib.closing(sqlite3.connect("run")) as db, db:
        db.execute(edit)
    cli("verify run", status=1)


@pytest.mark.parametrize(
    "options", [{"top": 2}, {"algorithm": "naive"}, {"transport": "http"}, {"reuse": "old"}]
)
def test_what_cannot_be_sharded_is_refused_by_name(options):
    with pytest.raises(InputError, match=f"--{next(iter(options))}") as refusal:
        select(range(9), operator.gt, 1, shards=2, **{"transport": "local"} | options)
    assert "--shards" in str(refusal.value)


def write_contest(n):
    Path("judge.py").write_text(JUDGE)
    values = random.Random(1).sample(range(n), n)
    Path("e.csv").write_text("id,v\n" + "".join(f"e{v},{v}\n" for v in values))


def calls():
    lines = Path("calls").read_text().splitlines() if Path("calls").exists() else []
    return [line.split() for line in lines]


@pytest.mark.soak
def test_on_ray_a_shard_and_then_the_driver_die_and_little_is_asked_twice():
    write_contest(160)
    with started(
        "select e.csv -k 2 --judge judge.py:better --shards 3 --concurrency 4 --journal run"
    ) as run:
        wait_until(lambda: len(calls()) > 100)
        victim = int(calls()[-1][2])
        next(child for child in family_of(run) if child.pid == victim).kill()
        wait_until(lambda: len(calls()) > 600)
    result = cli_json("resume run --rate 200")
    assert result["shortlist"] == ["e159", "e158", "e157"] and cli_json("verify run")["verified"]
    asked = Counter(pair for what, _, _, pair in calls() if what == "start")
    assert len(asked) == result["cost"]["queries"] and asked.total() - len(asked) <= 2 * 4
    ended = {(pid, pair) for what, _, pid, pair in calls() if what == "end"}
    steps = [
        1 if what == "start" else -1
        for what, _, pid, pair in sorted(calls(), key=lambda c: float(c[1]))
        if (pid, pair) in ended
    ]
    assert np.cumsum(steps).max() == 4
    cli("report run -o run.html")


@pytest.mark.soak
@pytest.mark.timeout(900)
def test_a_contest_on_three_nodes_survives_the_loss_of_one(tmp_path):
    require_namespaces("--net", "--mount", "--pid", "--fork")
    write_contest(600)
    isolated = ["unshare", "--net", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child"]
    path = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    script = ["bash", ROOT / "tests/support/three_nodes.sh"]
    done = subprocess.run(
        [*isolated, *script], env=os.environ | path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]
    result = json.loads(done.stdout)
    unbroken = select(
        random.Random(1).sample(range(600), 600), operator.gt, 3, shards=3, transport="local"
    )
    assert result["shortlist"] == [f"e{v}" for v in unbroken.shortlist] and not problems()
    assert result["cost"]["queries"] == unbroken.cost.queries
    asked = Counter(pair for what, _, _, pair in calls() if what == "start")
    # Three shards, the one that was started again, and the final.
    assert asked.total() - len(asked) <= 6 and len({pid for _, _, pid, _ in calls()}) == 5
