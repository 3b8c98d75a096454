"""A judge that is down, in fields and on budgets that test_crossed.py does not reach."""

import asyncio
import logging

import pytest

from robustmax_dist import RobustmaxError, aselect
from support.contests import in_virtual_time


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


def test_an_outage_in_the_last_series_accuses_neither_finalist(tmp_path):
    _, calls = play(6, lambda *_: False)
    (tmp_path / "run").unlink()
    ended, _ = play(6, lambda call, a, b: call > calls - 3)
    assert isinstance(ended, RobustmaxError) or not ended.failing
