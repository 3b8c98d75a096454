"""A judge that is down, in fields and on budgets that test_crossed.py does not reach."""

import asyncio
import itertools
import logging
import random

import pytest

from robustmax_dist import RobustmaxError, aselect
from support.contests import in_virtual_time
from support.journals import problems


@pytest.fixture(autouse=True)
def quiet(caplog):
    caplog.set_level(logging.ERROR, "robustmax")


def play(n, fails, **options):
    """Over 200 tasks. Returns the result or the error, and the number of calls."""
    calls = 0

    async def better(a, b):
        nonlocal calls
        calls += 1
        broken = fails(calls, a, b)
        await asyncio.sleep(0.01)
        return None if broken else (a["id"] + a["task"] % 3) > (b["id"] + b["task"] % 2)

    rows = [{"id": entry, "task": task} for entry in range(n) for task in range(200)]
    options |= {"task_column": "task", "journal": "run", "resume": True, "judge_id": "j"}
    try:
        return in_virtual_time(aselect(rows, better, 1, **options)), calls
    except RobustmaxError as error:
        return error, calls


@pytest.mark.parametrize("n", [2, 3, 8])
def test_a_budget_over_tasks_is_kept(n):
    error, calls = play(n, lambda call, a, b: call > 30, budget=900)
    assert "the judge keeps failing" in str(error) and calls < 70
    result, _ = play(n, lambda *_: False)
    assert result.complete and not result.failing and not result.unreachable


def test_an_entry_that_fails_on_its_weak_tasks_is_named_after_a_resume_too():
    def on_odd_tasks(_, a, b):
        return 0 in (a["id"], b["id"]) and a["task"] % 2

    first, _ = play(5, on_odd_tasks)
    again, _ = play(5, on_odd_tasks)
    assert next(iter(first.failing)) == "0" and again.failing == first.failing


def among_numbers(n, k, fails, **options):
    """Returns the result or the error, and the calls in their order."""
    calls = []

    async def better(a, b):
        calls.append((a, b))
        broken = fails(len(calls), {a, b})
        await asyncio.sleep(0.01)
        return None if broken else a > b

    options = {"concurrency": 1, "journal": "run", "resume": True, "judge_id": "j"} | options
    try:
        return in_virtual_time(aselect(range(n), better, k, **options)), calls
    except RobustmaxError as error:
        return error, calls


@pytest.mark.parametrize(
    ("n", "k", "broken", "down_after", "options"),
    [
        (5, 1, set(), 1, {}),
        (6, 2, set(), 4, {}),
        (10, 5, set(), 6, {"algorithm": "round-robin"}),
        (20, 1, set(), 44, {"algorithm": "det-max-find"}),
        (30, 10, set(), 0, {"budget": "20n"}),
        (12, 0, {1, 7, 9}, 14, {"budget": "20n"}),
        (8, 3, {1, 6}, 7, {"budget": "10n", "top": 2}),
    ],
)
def test_any_field_stops_soon_and_a_resume_blames_only_the_broken(
    n, k, broken, down_after, options
):
    error, calls = among_numbers(n, k, lambda at, pair: at > down_after or pair & broken, **options)
    assert "the judge keeps failing" in str(error) and len(calls) - down_after <= 45
    result, _ = among_numbers(n, k, lambda _, pair: pair & broken, **options)
    assert set(result.unreachable) <= broken and not problems("run")


@pytest.mark.parametrize("seed", range(4))
def test_a_judge_that_refuses_some_pairs_is_not_taken_for_down_at_a_resume(seed):
    def refuses(_, pair):
        return random.Random(f"{seed} {sorted(pair)}").random() < 0.2

    for budget in (240, 480, 480):
        result, calls = among_numbers(12, 2, refuses, budget=budget, concurrency=2)
        assert result.complete and calls and not problems("run")


def test_a_test_of_the_judge_is_paid_for_and_is_no_game():
    def after_the_first_round(_, pair):
        return max(pair) - min(pair) not in (1, 7)

    result, calls = among_numbers(8, 1, after_the_first_round, algorithm="round-robin")
    answered = [pair for pair in calls if not after_the_first_round(0, set(pair))]
    assert result.cost.judge_calls == len(calls)
    assert result.cost.games == len(set(answered)) == 8 < len(answered)


def test_broken_entries_that_win_an_appeal_do_not_play_the_whole_field():
    result, _ = among_numbers(60, 1, lambda _, pair: pair & {0, 1, 2}, algorithm="round-robin")
    assert result.unreachable == [0, 1, 2] and result.cost.unanswered < 15


@pytest.mark.parametrize("options", [{}, {"budget": 200}])
def test_a_leader_whose_games_often_fail_is_not_in_first_place_for_sure(options):
    result, _ = play(5, lambda _, a, b: 4 in (a["id"], b["id"]) and a["task"] % 2, **options)
    assert "4" in result.failing and result.lead == "open" and not problems("run")


def test_an_entry_that_has_the_last_verdicts_and_then_breaks_is_no_outage():
    calls_of_five = itertools.count()

    async def better(a, b):
        if 5 in (a, b) and next(calls_of_five) >= 8:
            return None
        await asyncio.sleep(2 if 5 in (a, b) else 0.1)
        return a == 5 or (b != 5 and a > b)

    result = in_virtual_time(aselect(range(12), better, 2, games=9))
    assert result.complete and {5, 11} <= set(result.shortlist)
