"""--top, --rank and --narrow as users meet them: with judges, journals, budgets and verify."""

import asyncio
import operator
import random
from pathlib import Path

import pytest

from robustmax_dist import InputError, arank, rank, select, simulate
from support.commands import cli, cli_json
from support.journals import doctor, problems

ITEMS = random.Random(1).sample(range(120), 120)
GOALS = [{"top": 7}, {"rank": True}, {"narrow": True}]


def with_a_cheat(a, b):
    return (a + b) % 2 == (a == 50) if 50 in (a, b) else a > b


def test_top_1_is_knockout():
    plain, top = (simulate(n=300, k=3, seed=2, transport="local", top=m) for m in (None, 1))
    assert (plain.shortlist, plain.cost) == (top.shortlist, top.cost)


def test_the_results_hold_the_items():
    assert select(ITEMS, operator.gt, 1, top=5).shortlist == [119, 118, 117, 116, 115, 114]
    ranked = asyncio.run(arank(ITEMS, with_a_cheat, k=1))
    (triangle,), (places,) = ranked.disputed, ranked.disputed_places
    assert ranked.complete and ranked.ranking == sorted(set(ITEMS) - set(triangle), reverse=True)
    assert all(
        place == sum(e > item for e in ranked.ranking)
        for item, place in zip(triangle, places, strict=True)
        if item != 50
    )
    assert 50 in triangle and "disputed" in ranked._repr_html_()


def test_a_liar_on_many_cycles_is_exposed():
    result = select(
        range(40, 60), with_a_cheat, 1, algorithm="round-robin", narrow=True, journal="run"
    )
    assert (result.shortlist, result.exposed) == ([59], [50]) and not problems()
    doctor(lambda result: result.update(exposed=["0"]))
    assert "the cycles do not expose 0" in problems()


@pytest.mark.parametrize("goal", GOALS)
def test_a_budget_and_a_resume_end_as_an_unbroken_run_does(goal):
    options = {"n": 200, "k": 3, "seed": 3, "adversary": "random", "transport": "local", **goal}
    whole = simulate(**options)
    stopped = simulate(**options, journal="run", max_queries=whole.cost.queries - 150)
    assert stopped.stopped and stopped.truth.maximum in stopped.shortlist
    assert problems() == ["the result is marked unproven: " + str(stopped.unproven)] * (
        "rank" in goal
    )
    resumed = simulate(**options, journal="run", resume=True)
    assert resumed.complete and resumed.truth.kept and not problems()
    assert (resumed.shortlist, resumed.ranking, resumed.cost.queries) == (
        whole.shortlist,
        whole.ranking,
        whole.cost.queries,
    )


def drop_the_best(result):
    del result["shortlist"][0], result["losses"][0]


def rule_out_the_best(result):
    result["ruled_out"].insert(0, result["shortlist"][0])
    result["grounds"].insert(0, result["grounds"][0])


def swap_two(result):
    result["ranking"][40:42] = result["ranking"][41], result["ranking"][40]


@pytest.mark.parametrize(
    ("goal", "edit", "problem"),
    [
        ({"top": 7}, drop_the_best, "dropped without losing"),
        ({"rank": True}, swap_two, "has not beaten it"),
        ({"rank": True}, lambda result: result["ranking"].pop(9), "is not ranked"),
        ({"rank": True}, lambda result: result["disputed"][0].reverse(), "no cycle"),
        ({"narrow": True}, rule_out_the_best, "do not rule out"),
        ({"narrow": True}, lambda result: result["cycles"][0].reverse(), "no cycle"),
        ({"narrow": True}, lambda result: result["grounds"][0].pop(), "do not rule out"),
    ],
)
def test_verify_rejects_a_doctored_result(goal, edit, problem):
    simulate(n=200, k=3, seed=3, adversary="random", transport="local", journal="run", **goal)
    assert not problems()
    doctor(edit)
    assert problem in " ".join(problems())


@pytest.mark.parametrize(
    ("function", "goal"), [(select, {"top": 5}), (rank, {}), (select, {"narrow": True})]
)
def test_a_judge_too_inconsistent_for_k_gets_an_unproven_guess(function, goal):
    def noisy(a, b):
        return random.Random(a * 999 + b).gauss(a - b, 15) > 0

    result = function(ITEMS, noisy, 1, journal="run", **goal)
    assert not result.complete and "too inconsistent for k=1" in result.unproven
    assert sum(result.best_records[:3]) > 270 and "unproven" in problems()[-1]


@pytest.mark.parametrize(("function", "goal"), [(select, {"top": 5}), (rank, {})])
def test_reuse_pays_only_for_what_is_new(function, goal):
    first = function(ITEMS, operator.gt, 2, journal="old", **goal)
    again = function(ITEMS[::-1], operator.gt, 2, reuse="old", **goal)
    assert again.cost.queries == 0 and (again.shortlist, again.ranking) == (
        first.shortlist,
        first.ranking,
    )
    more = function([*ITEMS, 116.5], operator.gt, 2, reuse="old", journal="run", **goal)
    assert (
        more.cost.queries < 30 and (more.ranking or more.shortlist)[3] == 116.5 and not problems()
    )


def test_a_ranking_goes_on_from_a_knockout():
    select(ITEMS, operator.gt, 2, journal="old")
    assert rank(ITEMS, operator.gt, 2, reuse="old").ranking == sorted(ITEMS, reverse=True)


def test_the_unreachable_are_listed_and_not_ranked():
    result = simulate(n=60, k=2, rank=True, adversary="silent", transport="local", seed=1)
    assert (
        result.complete
        and result.unreachable == result.truth.corrupted
        and len(result.ranking) == 58
    )


@pytest.mark.parametrize(
    "options",
    [
        {"top": 3, "narrow": True},
        {"top": 3, "algorithm": "panel"},
        {"narrow": True, "algorithm": "naive"},
        {"top": 2, "ties": "split"},
        {"ties": "split", "algorithm": "panel"},
    ],
)
def test_what_has_no_proof_is_refused_by_name(options):
    with pytest.raises(InputError) as refusal:
        select(ITEMS, operator.gt, 1, **options)
    assert all(f"--{name}" in str(refusal.value) for name in options)


def test_on_the_command_line():
    shown = cli(
        "simulate -n 60 -k 2 --rank --adversary random --transport http --hosts 2 --seed 1 "
        "--journal run"
    ).stdout
    assert "in their true order" in shown and "disputed" in shown
    assert "VERIFIED: each element of the ranking" in cli("verify run").stdout
    assert (
        "--top cannot be combined with --rank"
        in cli("simulate -k 1 --top 1 --rank", status=2).stderr
    )
    Path("e.csv").write_text("id,v\n" + "".join(f"e{v},{v}\n" for v in ITEMS))
    estimate = cli_json("select e.csv -k 1 --rank --judge operator:is_ --dry-run")
    assert estimate["usual_queries"] < estimate["most_queries"] == 7140
