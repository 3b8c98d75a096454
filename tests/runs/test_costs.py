"""A run costs no more than --dry-run says, and says so first where another way is cheaper."""

import contextlib
import random
import signal
import sys
from pathlib import Path

import pytest

from robustmax_dist import RobustmaxError, simulate
from robustmax_dist.model.plan import Contest
from robustmax_dist.runs.runner import execute
from support.commands import cli_json, started
from support.contests import in_virtual_time, prepared

PLANS = [{"algorithm": name} for name in ("knockout", "panel", "det-max-find", "round-robin")]
PLANS += [{"top": 4}, {"rank": True}, {"shards": 3}, {"ties": "split"}]


@pytest.mark.parametrize("options", PLANS, ids=str)
def test_failing_pairs_stay_within_the_estimate(options):
    beyond_the_answers = 0
    for seed in range(12):
        rng, calls = random.Random(seed), []
        failing = rng.choice([0, 0.3, 0.6])

        async def better(a, b, seed=seed, failing=failing, calls=calls):
            calls.append((a, b))
            return None if random.Random(f"{seed} {a} {b}").random() < failing else a > b

        plan = Contest(
            k=rng.randint(0, 4),
            max_queries=rng.choice([None, 4]),
            both_orders=rng.random() < 0.3,
            **options,
        )
        run = prepared(plan, list(range(rng.choice([6, 25]))), better)
        estimate = run.estimate()
        with contextlib.suppress(RobustmaxError):  # the judge may be given up
            in_virtual_time(execute(run))
        assert len(calls) <= estimate.most_judge_calls_with_retries
        assert failing or len(calls) <= estimate.most_judge_calls
        beyond_the_answers += len(calls) > estimate.most_judge_calls
    assert beyond_the_answers


def test_a_long_top_list_points_to_the_ranking_before_it_is_paid_for(caplog):
    simulate(n=300, k=2, top=10, transport="local")
    assert not caplog.text
    simulate(n=300, k=2, top=120, transport="local", max_queries=0)
    assert "--rank puts all in order" in caplog.text
    Path("e.txt").write_text("".join(f"entry {number}\n" for number in range(300)))
    (note,) = cli_json("select e.txt -k 2 --top 120 --judge operator:is_ --dry-run")["notes"]
    assert "--rank" in note


def test_a_signal_stops_a_run_while_it_concludes():
    Path("slow.py").write_text(
        "import time\n"
        "from robustmax_dist.algorithms import narrow\n"
        "from robustmax_dist.cli import main\n"
        "narrow.narrow = lambda *_: print('narrowing', flush=True) or time.sleep(600)\n"
        "main()\n"
    )
    command = [sys.executable, "slow.py"]
    with started("simulate -n 50 -k 2 --narrow --transport local", command=command) as run:
        assert run.stderr.readline() == "narrowing\n"
        run.send_signal(signal.SIGTERM)
        assert run.wait(60) == 130


def test_a_late_entry_to_a_ranking_is_estimated_as_such():
    async def better(a, b):
        return a > b

    plan, items = Contest(k=2, rank=True), random.Random(1).sample(range(0, 120, 2), 60)
    in_virtual_time(execute(prepared(plan, items, better, Path("old"))))
    run = prepared(plan, [*items, 61], better, reuse=[Path("old")])
    assert 0 < in_virtual_time(execute(run)).cost.queries <= run.estimate().usual_queries < 30
