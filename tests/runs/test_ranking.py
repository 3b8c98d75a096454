"""A ranking shows everyone, once, and old answers only make it cheaper."""

import math
import random
import re
from pathlib import Path

import pytest

from robustmax_dist import rank, select
from support.commands import cli
from support.journals import problems

BOTS = random.Random(2).sample(range(36), 36)


def game(spread):
    def better(a, b):
        low, high = sorted((a, b))
        upset = random.Random(low * 100 + high).random() < 1 / (1 + math.exp((high - low) / spread))
        return (a > b) != upset

    return better


@pytest.mark.parametrize("k", [1, 3, 9])
def test_the_order_has_everyone_once_and_keeps_the_ranking(k):
    result = rank(BOTS, game(3), k)
    assert sorted(result.order) == sorted(BOTS) and len(result.ranking) < len(BOTS)
    assert [bot for bot in result.order if bot in result.ranking] == result.ranking
    assert sum(abs(35 - place - bot) for place, bot in enumerate(result.order)) < 5 * len(BOTS)
    assert result._repr_html_().count("<tr><td>") == len(BOTS)


def test_the_terminal_and_the_report_give_each_entry_one_place():
    Path("e.csv").write_text("id\n" + "".join(f"bot{number}\n" for number in range(60)))
    Path("j.py").write_text(
        "def better(a, b):\n"
        "    a, b = (int(entry['id'][3:]) for entry in (a, b))\n"
        "    return (a > b) != ({a, b} == {57, 59})\n"
    )
    shown = cli("select e.csv -k 2 --rank --judge j.py:better --journal run").stdout
    rows = re.findall(r"(?m)^ *(\d+) +bot(\d+) *(disputed)?", shown)
    assert [int(place) for place, _, _ in rows] == [1, 1, 1, *range(4, 61)] and "near" not in shown
    assert {bot for _, bot, mark in rows if mark} == {"57", "58", "59"}
    assert "that bear no mark are in their true order" in shown
    cli("report run -o run.html")
    table = Path("run.html").read_text().partition('id="ranking"')[2].partition("</table>")[0]
    assert re.findall(r">(\d+)</td><td><button[^>]*>bot(\d+)<", table) == [row[:2] for row in rows]


@pytest.mark.parametrize("seed", range(6))
def test_a_cheat_that_breaks_one_query_gets_nobody_called_unreachable(seed):
    def better(a, b):
        if {a, b} == {-1, 11}:
            raise ValueError("no verdict")
        return a == -1 or (b != -1 and a > b)

    result = rank(range(-1, 12), better, 1, seed=seed, journal="run")
    assert [set(pair) for pair in result.unsettled] == [{-1, 11}] and not result.unreachable
    assert set(result.order[:2]) == {-1, 11} and result.ranking == list(range(10, -1, -1))
    assert 11 in result.shortlist and result.complete and not problems()


def test_unsettled_pairs_past_k_are_incomplete_and_a_resume_settles_them():
    def broken(a, b):
        return None if {a, b} in ({3, 4}, {8, 9}) else a > b

    options = {"journal": "run", "resume": True, "judge_id": "same"}
    first = rank(range(12), broken, 1, **options)
    assert len(first.unsettled) == 2 and not first.complete and not problems()
    mended = rank(range(12), lambda a, b: a > b, 1, **options)
    assert mended.ranking == list(range(11, -1, -1)) and mended.complete and not problems()


@pytest.mark.parametrize("k", [1, 9])
def test_a_noisy_ranking_is_reused_as_it_stands(k):
    first = rank(BOTS, game(6), k, journal="old")
    again = rank(BOTS[::-1], game(6), k, reuse="old")
    assert (again.cost.queries, again.ranking) == (0, first.ranking)
    assert (again.disputed, again.disputed_places) == (first.disputed, first.disputed_places)
    worst_first = rank(BOTS, game(6), k, reuse="old", minimize=True)
    assert (worst_first.cost.queries, worst_first.ranking) == (0, first.ranking[::-1])
    late = rank([*BOTS, 17.5], game(6), k, reuse="old")
    assert late.cost.queries < first.cost.queries / 4
    rank([*BOTS, 17.5], game(6), k, reuse="old", journal="run", max_queries=2)
    resumed = rank([*BOTS, 17.5], game(6), k, journal="run", resume=True)
    assert (resumed.order, resumed.cost.queries) == (late.order, late.cost.queries)


@pytest.mark.parametrize("spread", [0.1, 3, 8])
@pytest.mark.parametrize(
    ("earlier", "entries", "options"),
    [
        (select, BOTS, {}),
        (select, BOTS, {"top": 5}),
        (rank, BOTS[:12], {}),
        (rank, BOTS[3:], {}),
        (rank, BOTS, {"max_queries": 70}),
    ],
)
def test_old_answers_never_make_a_ranking_dearer(spread, earlier, entries, options):
    earlier(entries, game(spread), 1, journal="old", **options)
    fresh = rank(BOTS, game(spread), 3)
    assert rank(BOTS, game(spread), 3, reuse="old").cost.queries < fresh.cost.queries
