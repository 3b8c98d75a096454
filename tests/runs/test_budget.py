"""`--budget`: the limit holds, the list is proved, and the leaderboard is of the games played."""

import asyncio
import csv
import io
import math
import random
from collections import Counter
from pathlib import Path

import pytest

from robustmax_dist import TIE, InputError, RetryLater, RobustmaxError, rank, select
from robustmax_dist.journal.reader import open_journal
from robustmax_dist.model.plan import Contest, make_plan
from robustmax_dist.present.export import export
from robustmax_dist.runs.runner import execute
from support.contests import in_virtual_time, prepared
from support.journals import doctor, problems, run_sql


class Judge:
    """The larger number is the better, more often than not. It keeps its own books."""

    def __init__(self, sharpness=0.2, ties=0.0):
        self.sharpness, self.ties = sharpness, ties
        self.games, self.calls = [], 0

    def __call__(self, a, b):
        self.calls += 1
        draw = random.Random(f"{a} {b}")
        verdict = draw.random() < 0.5 + math.tanh(self.sharpness * (a - b) / 2 + 0.2) / 2
        self.games.append((a, b, TIE if draw.random() < self.ties else verdict))
        return self.games[-1][2]

    def records(self, minimize=False):
        tally = Counter()
        for a, b, verdict in self.games:
            won, lost = (a, b) if verdict != minimize else (b, a)
            tally.update(
                [(a, "tied"), (b, "tied")] if verdict is TIE else [(won, "won"), (lost, "lost")]
            )
        return tally


def contest(judge, n=30, function=select, **options):
    return function(range(n), judge, **{"journal": "run", "judge_id": "j"} | options)


def virtually(better, n, journal="run", reuse=(), **options):
    plan = make_plan(Contest, **options)
    run = prepared(plan, list(range(n)), better, journal and Path(journal), reuse)
    return in_virtual_time(execute(run))


def exported(form, journal="run"):
    with open_journal(Path(journal)) as opened:
        return list(csv.DictReader(io.StringIO(b"".join(export(opened, form)).decode())))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"top": 5, "k": 2},
        {"function": rank, "ties": "lot"},
        {"minimize": True},
        {"both_orders": True, "ties": "split", "top": 2},
        {"algorithm": "round-robin", "budget": 480},
    ],
    ids=",".join,
)
def test_the_leaderboard_is_of_the_games_that_the_judge_saw(options):
    judge, options = Judge(ties=0.1), {"budget": "8n"} | options
    result = contest(judge, **options)
    records, rows = judge.records(options.get("minimize", False)), result.leaderboard

    assert judge.calls == result.budget.spent == result.cost.games <= result.budget.calls
    assert len({game[:2] for game in judge.games}) == judge.calls  # no order is paid for twice
    assert sorted(row.entry for row in rows) == list(range(30))
    for place, row in enumerate(rows, 1):
        assert [row.won, row.tied, row.lost] == [
            records[row.entry, w] for w in ("won", "tied", "lost")
        ]
        assert row.interval[0] < row.rating < row.interval[1]
        assert row.places[0] <= place <= row.places[1]
        assert row.chance < 0.05 or row.entry in result.shortlist
    assert sum(row.chance for row in rows) == pytest.approx(
        result.k + options.get("top", 1), abs=0.1
    )
    assert (rows[0].entry < 8) if options.get("minimize") else (rows[0].entry > 21)
    assert result.ranking == ([row.entry for row in rows] if "function" in options else None)
    assert result.complete and not result.warnings and not problems()
    assert result.to_dict()["leaderboard"][0]["entry"] == rows[0].entry

    words = {True: "left", False: "right", TIE: "tie"}
    said = [
        (a, b, v if v is TIE else v != options.get("minimize", False)) for a, b, v in judge.games
    ]
    assert [tuple(line.values())[:3] for line in exported("csv")] == [
        (str(a), str(b), words[verdict]) for a, b, verdict in said
    ]
    board = [(int(line["entry"]), float(line["rating"])) for line in exported("leaderboard")]
    assert board == [(row.entry, row.rating) for row in rows]


@pytest.mark.parametrize("seed", range(4))
def test_whoever_is_not_listed_lost_its_first_game_to_more_than_k(seed):
    judge, k = Judge(sharpness=0.05), seed % 3
    result = contest(judge, k=k, seed=seed, budget=f"{k + 1 + seed}n")
    losers = {}
    for a, b, verdict in judge.games:
        losers.setdefault(frozenset((a, b)), b if verdict else a)
    losses = Counter(losers.values())
    assert all(losses[entry] > k for entry in set(range(30)) - set(result.shortlist))
    assert result.losses == [losses[entry] for entry in result.shortlist]
    assert result.cost.queries == len(losers)


def test_an_exact_judge_leaves_most_of_a_large_budget():
    result = select(range(200), lambda a, b: a > b, budget=10_000)
    assert result.k == 1 and result.shortlist[0] == 199 and result.cost.judge_calls < 1500
    assert result.sureness.more_calls != "would-help"


@pytest.mark.parametrize("n", [1, 2, 3])
def test_a_tiny_field_has_a_leaderboard_too(n):
    result = contest(lambda a, b: a > b, n, budget=100)
    assert [row.entry for row in result.leaderboard] == list(range(n))[::-1] and not problems()


def test_neither_timing_nor_slots_decide_which_games_are_played():
    def games_with(concurrency):
        judge, pace = Judge(), random.Random(concurrency)

        async def better(a, b):
            await asyncio.sleep(pace.lognormvariate(0, 1))
            if {a, b} & {20} and (a + b) % 3 == 0:
                raise ValueError("not this pair")
            return judge(a, b)

        result = virtually(better, 30, None, k=2, budget=300, concurrency=concurrency)
        return sorted(judge.games), result.leaderboard

    assert games_with(1) == games_with(7) == games_with(64)


def test_failed_calls_are_charged_and_waits_are_not():
    judge, luck, seen = Judge(), random.Random(1), Counter()

    async def better(a, b):
        await asyncio.sleep(luck.random())
        seen[fate := luck.choices(["wait", "fail", "judge"], [1, 1, 6])[0]] += 1
        if fate != "judge":
            raise RetryLater(1) if fate == "wait" else ValueError("no")
        return judge(a, b)

    result = virtually(better, 30, budget=200, rank=True, concurrency=16)
    assert seen["fail"] + seen["judge"] == result.budget.spent == 200
    assert result.cost.deferred == seen["wait"] > 0 and not problems()


@pytest.mark.parametrize("both_orders", [False, True])
def test_failures_that_eat_the_least_budget_end_in_an_incomplete_result(both_orders):
    calls = Counter()

    async def better(a, b):
        calls[a, b] += 1
        if calls[a, b] == 1:
            raise ValueError("the first try fails")
        return a > b

    least = 61 * (1 + both_orders)
    result = virtually(better, 30, budget=least, both_orders=both_orders)
    assert calls.total() == least and result.stopped == "budget" and not result.complete
    assert "29" in result.shortlist and len(result.leaderboard) == 30 and not problems()


@pytest.mark.parametrize("good_games", [0, 12])
def test_an_entry_that_keeps_failing_does_not_drain_the_budget(good_games):
    judge, tries = Judge(sharpness=0.1), Counter()

    async def better(a, b):
        tries.update((a, b))
        if 58 in (a, b) and tries[58] > good_games:
            raise ValueError("it crashes")
        return judge(a, b)

    result = virtually(better, 60, budget=900)
    assert 0 < result.budget.spent - result.cost.games < 36 and result.budget.spent > 700
    assert result.complete and not problems()


def test_a_judge_that_dies_late_stops_the_run_before_the_budget_is_gone():
    judge, calls = Judge(sharpness=0.05), Counter()

    async def better(a, b):
        calls["made"] += 1
        if calls["made"] > 600:
            raise ValueError("out of credit")
        return judge(a, b)

    with pytest.raises(RobustmaxError, match=r"keeps failing.*out of credit"):
        virtually(better, 40, budget=1200, rank=True)
    assert calls["made"] < 640
    result = contest(judge, 40, rank, budget=700, resume=True)
    assert result.budget.spent == calls["made"] + judge.calls - 600 == 700 and not problems()


def test_a_budget_that_is_too_small_is_refused_with_the_least_that_serves():
    judge = Judge()
    with pytest.raises(InputError, match=r"The least that serves is 90$"):
        contest(judge, k=2, budget=89)
    assert not judge.calls and not Path("run").exists()
    assert contest(judge, k=2, budget=90).complete
    with pytest.raises(InputError, match=f"The least that serves is {judge.calls}$"):
        contest(judge, k=2, budget=50, resume=True)
    assert not problems()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"narrow": True}, "--budget cannot be combined with --narrow"),
        ({"shards": 2}, "--shards cannot be combined with --budget"),
        ({"algorithm": "panel"}, "--budget cannot be combined with --algorithm panel"),
        ({"max_queries": 9}, "--budget cannot be combined with --max-queries"),
        ({"top": 3, "function": rank}, "--top cannot be combined with --rank"),
        ({"budget": "ten"}, "such as 10n"),
        ({"budget": -1}, "at least 0"),
        ({"n": 50_001, "journal": None}, "at most 50,000 entries"),
        ({"n": 2000, "budget": 10**9}, "at most 2,000,000 calls"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(options, words):
    with pytest.raises(InputError, match=words):
        contest(Judge(), **{"budget": "9n"} | options)


@pytest.mark.parametrize(
    "earlier",
    [{"budget": 100}, {}, {"max_queries": 20}, {"function": rank}, {"top": 3}],
    ids=",".join,
)
def test_a_budget_goes_on_from_what_is_known(earlier):
    judge = Judge()
    contest(judge, k=1, **earlier)
    goal = {name: value for name, value in earlier.items() if name in ("function", "top")}
    resumed = contest(judge, budget=250, resume=True, **goal)
    assert resumed.complete and judge.calls == resumed.budget.spent == 250 and not problems()

    assert contest(judge, k=1, resume=True, **goal).leaderboard == resumed.leaderboard
    free = contest(judge, budget=0, reuse="run", journal="free", **goal)
    assert free.leaderboard == resumed.leaderboard and judge.calls == 250

    more = contest(judge, 31, budget=60, reuse="run", journal="more", **goal)
    assert sum(row.won for row in more.leaderboard) == judge.calls == 250 + more.budget.spent
    assert len({game[:2] for game in judge.games}) == judge.calls
    assert not problems("free") and not problems("more")


def test_a_finished_round_robin_has_a_leaderboard_and_its_usual_list():
    result = contest(lambda a, b: a > b, 12, k=1, algorithm="round-robin")
    assert [(row.entry, row.won) for row in result.leaderboard] == [
        (e, e) for e in range(11, -1, -1)
    ]
    assert result.shortlist == [11, 10, 9] and result.budget is None and not problems()
    assert "leaderboard" in result._repr_html_()
    cut = contest(Judge(), 12, k=1, algorithm="round-robin", max_queries=9, journal="cut")
    assert not cut.leaderboard and not problems("cut")


def test_a_judge_that_only_follows_position_is_pointed_out():
    result = contest(lambda a, b: True, budget="6n")
    assert [caution.code for caution in result.warnings] == ["position"] and not problems()
    for baseline in ({}, {"baseline": 0}):  # where one entry is in most of the games
        small = select(range(4), lambda a, b: True, budget=200, **baseline)
        assert [caution.code for caution in small.warnings] == ["position"]


def test_verify_notices_an_edit_to_either_half():
    contest(Judge(), function=rank, budget="6n")
    [(honest,)] = run_sql("SELECT json FROM run WHERE key = 'result'")

    def row(at, **changes):
        return lambda result: result["leaderboard"][at].update(changes)

    def list_another(result):
        result["shortlist"].append(result["leaderboard"][-1]["entry"])

    for edit, words in [
        (row(3, rating=2500.0), "a rating"),
        (row(3, interval=[0, 1]), "a rating"),
        (row(9, places=[10, 10]), "range of places"),
        (row(20, chance=0.04), "a chance"),
        (row(29, chance=0.003), "a chance"),
        (row(0, lost=99), "a record"),
        (lambda result: result["leaderboard"].pop(), "every entry once"),
        (lambda result: result["leaderboard"].reverse(), "order of its ratings"),
        (lambda result: result["ranking"].reverse(), "the ranking is not"),
        (lambda result: result["sureness"].update(leader_is_best=1.0), "how sure"),
        (lambda result: result["sureness"].update(more_calls="not-needed"), "how sure"),
        (lambda result: result.update(leaderboard=[], sureness=None), "lacks its leaderboard"),
        (lambda result: result["budget"].update(spent=7), "budget is not that of the run"),
        (lambda result: result["shortlist"].pop(), "the shortlist is not those"),
        (list_another, "the shortlist is not those"),
    ]:
        doctor(edit)
        assert any(words in problem for problem in problems()), words
        run_sql("UPDATE run SET json = ? WHERE key = 'result'", honest)
    assert not problems()
    run_sql("UPDATE verdicts SET outcome = 3 - outcome WHERE rowid = 170")
    assert "a record on the leaderboard is not that of the games" in problems()


@pytest.mark.parametrize("begins", [15, 40, 90])
def test_a_short_outage_benches_nobody(begins):
    judge, since = Judge(), []

    async def better(a, b):
        await asyncio.sleep(0.01)
        since.extend([asyncio.get_running_loop().time()] * (judge.calls >= begins))
        if since and since[-1] - since[0] < 1.3:
            raise OSError("away")
        return judge(a, b)

    result = virtually(better, 30, budget=400)
    assert result.budget.spent > result.cost.games and not result.unreachable and not problems()
    assert result.leaderboard[0].won > 15


def test_quick_failures_beside_slow_verdicts_are_no_broken_judge():
    judge, luck = Judge(sharpness=0.05), random.Random(2)

    async def better(a, b):
        if judge.calls > 400 and luck.random() < 0.3:
            raise OSError("at once")
        await asyncio.sleep(30)
        return judge(a, b)

    assert virtually(better, 150, None, budget=2000, rank=True, concurrency=256).complete


def test_resuming_with_nothing_left_to_spend_changes_nothing():
    judge = Judge(sharpness=0.05)

    async def better(a, b):
        return None if 7 in (a, b) else judge(a, b)

    first = virtually(better, 30, budget=200)
    again = contest(better, resume=True, k=1)
    assert first.complete and again.complete and again.unreachable == [7] and not problems()
    assert (again.budget, again.cost) == (first.budget, first.cost)


def test_a_stopped_run_exports_the_leaderboard_of_its_games_so_far():
    result = contest(Judge(), budget="5n")
    run_sql("DELETE FROM run WHERE key = 'result'")
    board = [(int(line["entry"]), float(line["rating"])) for line in exported("leaderboard")]
    assert board == [(row.entry, row.rating) for row in result.leaderboard]


@pytest.mark.parametrize("verdict", [True, TIE])
def test_a_judge_that_always_says_the_same_is_not_paid_for_more(verdict):
    result = contest(lambda a, b: verdict, budget="20n")
    assert result.sureness.more_calls == "no-signal" and result.budget.spent < 150


def test_an_interruption_loses_only_the_calls_in_flight():
    judge = Judge()

    async def better(a, b):
        verdict = judge(a, b)
        await asyncio.sleep(1)
        return verdict

    async def interrupted(journal, seconds):
        plan = make_plan(Contest, budget=300, concurrency=4)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(
                execute(prepared(plan, list(range(30)), better, journal)), seconds
            )

    for seconds in (2.5, 9.5, 45.5):
        in_virtual_time(interrupted(journal := Path(f"run{seconds}"), seconds))
        with open_journal(journal) as opened:
            assert opened.calls_spent - len(list(opened.verdicts())) <= 4


def test_k_cheats_that_go_silent_cannot_pass_for_a_broken_judge():
    judge, games = Judge(sharpness=0.05), Counter()

    async def better(a, b):
        games.update((a, b))
        if any(entry >= 196 and games[entry] > 12 for entry in (a, b)):
            await asyncio.sleep(999)
        return judge(a, b)

    assert virtually(better, 200, None, k=4, budget=2000, concurrency=32, timeout=5).leaderboard


def test_more_calls_are_not_advised_for_games_that_keep_failing():
    judge, games = Judge(), Counter()

    async def better(a, b):
        games.update((a, b))
        return None if games.total() > 80 and max(a, b) == 7 else judge(a, b)

    sureness = {
        virtually(better, 8, f"run{seed}", budget=500, seed=seed).sureness.more_calls
        for seed in range(3)
    }
    assert "would-help" not in sureness and not problems("run1")


def test_an_exact_judge_is_not_made_to_look_unsure():
    result = select(range(40), lambda a, b: a > b, 1, algorithm="round-robin")
    assert "if the judge is exact, it is the strongest" in result._repr_html_()


def test_verify_notices_a_game_that_nobody_paid_for():
    contest(Judge(), budget="4n")
    run_sql("INSERT INTO verdicts VALUES (0, 29, 1, NULL, 0, 1)")
    assert "the games on file are not those that were played or reused" in problems()
    with pytest.raises(InputError, match="max-queries does not apply"):
        contest(Judge(), k=1, max_queries=5, resume=True)


def after_two_broken_entries(judge, first_budget, **options):
    async def better(a, b):
        return None if {a, b} & {3, 4} else judge(a, b)

    virtually(better, 30, budget=first_budget, seed=2)
    return virtually(better, 30, "more", [Path("run")], budget=600, seed=2, **options)


def test_more_than_k_broken_entries_do_not_pass_for_a_broken_judge_in_a_later_run():
    result = after_two_broken_entries(Judge(sharpness=5), 300)
    assert result.leaderboard[0].entry == "29" and not problems("more")


def test_whoever_has_met_the_broken_entries_plays_on():
    result = after_two_broken_entries(Judge(sharpness=0.3), 150, rank=True)
    assert result.unreachable == ["3", "4"] and not problems("more")


def test_verify_notices_a_query_that_goes_by_its_second_game():
    contest(lambda a, b: True, 2, budget=9)
    assert run_sql("SELECT game FROM verdicts") == [(1,), (2,)] and not problems()
    run_sql("UPDATE verdicts SET game = 3 - game")
    assert any("not what the judge's verdicts come to" in problem for problem in problems())
