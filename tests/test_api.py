"""`select` and `aselect`, and how they treat a judge."""

import asyncio
import itertools
import operator
import random
import subprocess
import sys
import threading
import time
from collections import Counter

import numpy as np
import pytest

from robustmax_actors import Adversary
from robustmax_dist import TIE, InputError, RobustmaxError, aselect, asimulate, select, simulate
from support.commands import ROOT, cli_json


def test_it_returns_the_items_themselves_best_first():
    items = [[v] for v in (5, 9, 1, 7, 3)]
    result = select(iter(items), operator.gt, k=1)
    assert result.shortlist == [[9], [7]] and result.shortlist[0] is items[1]
    assert result.complete and result.losses == [0, 1]
    assert result.cost.judge_calls == result.cost.queries


def test_numpy_items_and_numpy_verdicts():
    assert select(np.arange(9), operator.gt, k=np.int64(0), minimize=True).shortlist == [0]


def test_it_works_where_a_loop_is_running():
    async def better(a, b):
        await asyncio.sleep(0)
        return a > b

    async def notebook():
        return select(range(20), better, 1), await aselect(range(20), better, 1)

    assert [result.shortlist for result in asyncio.run(notebook())] == [[19, 18], [19, 18]]


def test_ties_go_to_the_first_and_are_counted():
    result = select("abcdefgh", lambda a, b: TIE, 1)
    assert result.shortlist == ["a", "b"] and result.cost.ties == result.cost.queries


def test_both_orders_turns_position_bias_into_ties():
    def biased(a, b):
        return a > b if abs(a - b) > 3 else True

    result = select(range(30, 0, -1), biased, 0, both_orders=True)
    assert result.shortlist == [30] and result.cost.ties > 0
    assert result.cost.judge_calls == 2 * result.cost.queries


@pytest.mark.parametrize("seed", range(10))
def test_with_honest_cycles_whoever_loses_at_most_k_is_listed(seed):
    rng, n, k = random.Random(seed), 60, 5
    beats = {
        pair: rng.gauss(pair[1] - pair[0], 4) > 0 for pair in itertools.combinations(range(n), 2)
    }
    losses = Counter(b if won else a for (a, b), won in beats.items())
    result = select(range(n), lambda a, b: beats[a, b] if a < b else not beats[b, a], k, seed=seed)
    assert {e for e in range(n) if losses[e] <= k} <= set(result.shortlist)
    assert len(result.shortlist) <= 2 * k + 1


@pytest.mark.parametrize("kind", ["plain", "async"])
def test_concurrency_is_reached_and_never_exceeded(kind):
    busy, peak, lock = 0, 0, threading.Lock()

    def step(change):
        nonlocal busy, peak
        with lock:
            busy += change
            peak = max(peak, busy)

    def plain(a, b):
        step(1), time.sleep(0.02), step(-1)
        return a > b

    async def awaited(a, b):
        step(1), await asyncio.sleep(0.02), step(-1)
        return a > b

    select(
        range(40),
        plain if kind == "plain" else awaited,
        1,
        concurrency=5,
        hosts=3,
        both_orders=True,
    )
    assert peak == 5


def test_rate_spaces_the_calls():
    started = time.monotonic()
    result = select(range(12), operator.gt, 0, rate=50, concurrency=8, both_orders=True)
    assert time.monotonic() - started >= (result.cost.judge_calls - 1) / 50


@pytest.mark.parametrize(
    ("misbehave", "error"),
    [
        (lambda: 1 / 0, "ZeroDivisionError: division by zero (test_api.py, line"),
        (lambda: None, "returned None"),
        (lambda: 1, "returned 1"),
        (lambda: time.sleep(3600), "no verdict within 0.3 s"),
        (lambda: sys.exit(4), "SystemExit(4)"),
        (lambda: next(iter(())), "StopIteration"),
    ],
)
def test_a_poisonous_entry_is_listed_and_stops_nothing(misbehave, error):
    def better(a, b):
        return misbehave() if 4 in (a, b) else a > b

    result = select(range(12), better, 1, timeout=0.3, concurrency=4)
    assert result.shortlist == [11, 10, 4] and result.unreachable == [4] and result.complete
    assert error in result.first_error


def test_a_failure_is_retried_and_counts_once():
    tries = Counter()

    def flaky(a, b):
        tries[a, b] += 1
        return a > b if tries[a, b] > 1 else None

    result = select(range(8), flaky, 1, concurrency=8)
    assert result.shortlist == [7, 6] and set(tries.values()) == {2}
    assert result.cost.retries == result.cost.queries == len(tries)


@pytest.mark.parametrize("n", [2, 5000])
def test_a_judge_that_always_fails_stops_the_run_early(n):
    calls = []

    def broken(a, b):
        calls.append(1)
        raise PermissionError("bad API key")

    with pytest.raises(RobustmaxError, match="bad API key"):
        select(range(n), broken, 2, concurrency=8)
    assert len(calls) < 100


def test_a_budget_is_exact_and_resuming_buys_nothing_twice():
    asked = []

    def better(a, b):
        asked.append(frozenset((a, b)))
        return a > b

    first = select(range(50), better, 2, max_queries=70, journal="run.journal")
    assert not first.complete and len(asked) == 70 and 49 in first.shortlist
    with pytest.raises(InputError, match="never overwritten"):
        select(range(50), better, 2, journal="run.journal")
    with pytest.raises(InputError, match="edited: '0'"):
        select([-1, *range(1, 50)], better, 2, journal="run.journal", resume=True)
    with pytest.raises(InputError, match="k was 2"):
        select(range(50), better, 3, journal="run.journal", resume=True)
    second = select(range(50), better, 2, journal="run.journal", resume=True)
    assert second.shortlist == [49, 48, 47] and second.complete
    assert len(asked) == len(set(asked)) == second.cost.queries == second.cost.judge_calls


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([], max, 1), "between 1 and"),
        (([1], "judge", 1), "must be a function"),
        (([1], lambda a: a, 1), "must take two entries"),
        (([1], operator.gt, -1), "k: must be a whole number, at least 0"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(InputError, match=cause):
        select(*arguments)


def test_the_example_shows_what_it_claims():
    output = subprocess.check_output([sys.executable, ROOT / "examples/compression.py"], text=True)
    best, by_max, by_heap, ours = (line[21:].split(", ") for line in output.splitlines())
    assert best[0] not in by_max + by_heap and best[0] in ours


@pytest.mark.parametrize("transport", ["local", "http"])
def test_simulate_is_the_command_with_an_adversary_of_ones_own(transport):
    class Bully(Adversary):
        def wins(self, liars, opponents, role):
            return ~self.is_liar[opponents] | (liars < opponents)

    ours = simulate(n=3e2, k=3, seed=4, adversary=Bully, transport=transport, delay="1ms")
    theirs = cli_json("simulate -n 300 -k 3 --seed 4 --transport local")
    assert ours.to_dict().keys() == theirs.keys()
    assert (ours.shortlist, ours.to_dict()["cost"]) == (theirs["shortlist"], theirs["cost"])


def test_asimulate_keeps_a_journal_and_resumes():
    options = {"n": 50, "k": 1, "transport": "local", "journal": "run", "resume": True}
    assert not asyncio.run(asimulate(max_queries=9, **options)).complete
    assert asyncio.run(asimulate(**options)).truth.kept


def test_a_result_is_plain_data_and_shows_in_a_notebook():
    items = ["<img src=x>", object()]
    result = select(items, lambda a, b: isinstance(a, str), 1)
    assert result.to_dict()["shortlist"] == items and result.to_dict()["cost"]["queries"] == 1
    assert (
        "<td>&lt;img src=x&gt;</td>" in result._repr_html_() and "1 query" in result._repr_html_()
    )
