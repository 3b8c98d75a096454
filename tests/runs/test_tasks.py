"""Contests over tasks: which rows meet, what a missing one costs, and what is paid for again."""

import dataclasses
import io
import random
from collections import Counter, namedtuple
from pathlib import Path

import evalica
import pandas
import pytest

from robustmax_dist import InputError, Ruling, select
from robustmax_dist.journal.reader import open_journal
from robustmax_dist.present.export import export
from support.journals import doctor, problems, run_sql

pytestmark = pytest.mark.usefixtures("in_scratch_folder")


def table(skills, tasks=40):
    """A row's quality depends on its system and task alone."""
    return [
        {
            "model": name,
            "prompt": f"q{task}",
            "quality": random.Random(f"{name}{task}").gauss(skill),
        }
        for name, skill in skills.items()
        for task in range(tasks)
    ]


SKILLS = {"a": 0.0, "b": 0.3, "c": 1.5, "d": -0.5, "e": 0.1}


class Judge:
    def __init__(self, fails_on=()):
        self.games, self.fails_on = [], fails_on

    async def __call__(self, a, b):
        assert a["prompt"] == b["prompt"]
        self.games.append((a["model"], b["model"], a["prompt"]))
        if a["prompt"] in self.fails_on:
            raise ValueError("too long")
        return Ruling(a["quality"] > b["quality"], f"on {a['prompt']}")


def play(rows, judge=None, **options):
    options = {"k": 1, "journal": "run", "judge_id": "j", "task_column": "prompt"} | options
    return select(rows, judge or Judge(), **options)


def exported(journal="run"):
    with open_journal(Path(journal)) as opened:
        return pandas.read_csv(io.BytesIO(b"".join(export(opened, "csv"))))


@pytest.mark.parametrize("options", [{}, {"budget": 300}, {"top": 2}, {"minimize": True}])
def test_a_pair_plays_a_task_once_and_the_result_holds_ids(options):
    result = play(table(SKILLS), judge := Judge(), **options)
    assert result.shortlist[0] == ("d" if options.get("minimize") else "c") and not problems()
    assert (result.n, result.tasks, result.games) == (5, 40, 40 if "budget" in options else 15)
    assert len({(frozenset(game[:2]), game[2]) for game in judge.games}) == len(judge.games)
    games = exported()
    assert Counter(zip(games.left, games.right, games.task, strict=True)) == Counter(judge.games)
    assert (games.reason == "on " + games.task).all()


def test_the_export_loads_into_evalica():
    play(table(SKILLS), algorithm="round-robin")
    games = exported()
    winners = games.winner.map({"left": evalica.Winner.X, "right": evalica.Winner.Y})
    assert evalica.bradley_terry(games.left, games.right, winners).scores.idxmax() == "c"


@pytest.mark.parametrize("n", [5, 6])
def test_tasks_are_spread_evenly_and_by_the_seed(n):
    def tasks_played(seed):
        rows = [{"model": m, "prompt": task} for m in range(n) for task in range(300)]
        played = []

        def first_wins(a, b):
            return played.append((a["prompt"], a["model"], b["model"])) or True

        play(rows, first_wins, algorithm="round-robin", games=14, seed=seed, journal=None)
        return played

    played = tasks_played(1)
    assert len({task for task, _, _ in played}) == len(played) == 7 * n * (n - 1)
    assert played == tasks_played(1) != tasks_played(2)


def test_on_a_budget_the_contenders_play_on_and_show_new_answers_first():
    skills = {"best": 1.0, "close": 0.9} | {f"weak{at}": -1.0 - at / 9 for at in range(8)}
    play(table(skills, 2000), judge := Judge(), k=0, budget=800)
    games = Counter(entry for game in judge.games for entry in game[:2])
    assert min(games["best"], games["close"]) > 5 * games["weak7"]
    of_the_best = [task for *pair, task in judge.games if "best" in pair]
    assert len(set(of_the_best)) > 0.98 * len(of_the_best)


@pytest.mark.parametrize("options", [{}, {"budget": 250}, {"minimize": True}])
def test_leaving_out_bad_tasks_gains_nothing(options, caplog):
    sign = -1 if options.get("minimize") else 1
    rows = table({"honest": sign * 0.5, "picky": 0, "other": -sign * 1.5}, 100)
    rows = [row for row in rows if row["model"] != "picky" or sign * row["quality"] > 0.8]
    result = play(rows, judge := Judge(), k=0, **options)
    lacking = 300 - len(rows)
    assert result.shortlist[0] == "honest" and result.missing_rows == {"picky": lacking}
    assert f"'picky' lacks {lacking}" in caplog.text and not problems()
    assert result.cost.judge_calls == len(judge.games) == result.trust.decisive_calls
    forfeits = exported().query("reason.str.startswith('by forfeit')")
    assert len(forfeits) and ((forfeits.left == "picky") == (forfeits.winner == "right")).all()

    again = play(rows, none := Judge(), k=0, reuse="run", journal="2", **options | {"budget": 0})
    assert not none.games and again.complete and not problems("2")
    run_sql("UPDATE verdicts SET outcome = 3 WHERE reason LIKE 'by forfeit%'")
    assert "a game for which a row is missing is not forfeited" in problems()


def test_tasks_of_ones_own_gain_nothing_and_gaps_can_be_dropped(caplog):
    own = [{"model": "d", "prompt": f"mine{at}", "quality": 9} for at in range(500)]
    result = play(table(SKILLS) + own, k=0)
    assert result.shortlist == ["c"] and result.tasks == 40 and not result.missing_rows
    assert "500 tasks are left out" in caplog.text
    assert play(table(SKILLS)[7:], missing="drop", journal=None).tasks == 33


def test_a_task_on_which_the_judge_fails_is_replaced():
    result = play(table(SKILLS), Judge(fails_on=["q3"]), algorithm="round-robin", concurrency=16)
    assert result.complete and result.first_error and not result.cost.unanswered
    assert "q3" not in set(exported().task) and not problems()


@pytest.mark.parametrize("field", ["games", "tasks"])
def test_verify_checks_what_the_result_says_of_the_series(field):
    play(table(SKILLS))
    doctor(lambda result: result.update({field: 3}))
    assert problems() == ["the result's games, tasks or missing rows are not those of the run"]


def test_reuse_pays_only_for_what_is_new():
    def paid_for(rows):
        Path("run").unlink(missing_ok=True)
        play(rows, judge := Judge(), algorithm="round-robin", reuse="old")
        assert not problems()
        return judge.games

    rows = table(SKILLS)
    play(rows, old := Judge(), algorithm="round-robin", journal="old")
    assert not paid_for(rows[::-1]) and not paid_for(table(SKILLS, 60))
    games = paid_for(table(SKILLS | {"new": 1.0}))
    assert games and all("new" in game[:2] for game in games)

    won = exported("old").query("left == 'c' and winner == 'left'").task.iloc[0]
    edited = [r | {"quality": 7} if (r["model"], r["prompt"]) == ("c", won) else r for r in rows]
    games = paid_for(edited)
    assert games and Counter(games) <= Counter(g for g in old.games if "c" in g and won in g)


def test_an_entry_cannot_edit_its_losses_away():
    rows = table({"best": 1.0, "sly": 0.0})
    play(rows, old := Judge(), k=0, budget=40, journal="old")
    best = {row["prompt"]: row["quality"] for row in rows if row["model"] == "best"}
    lost = [r for r in rows if r["model"] == "sly" and r["quality"] < best[r["prompt"]]]
    for row in lost:
        row["quality"] -= 0.001
    result = play(rows, new := Judge(), k=0, budget=40, reuse="old")
    assert result.leaderboard[0].entry == "best" and not problems()
    assert {g for g in old.games if g[2] in {row["prompt"] for row in lost}} <= set(new.games)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda rows: [rows[0] | {"quality": 9}, *rows[1:]], "answers edited: 'a'"),
        (lambda rows: rows[1:] + rows[:1], "the tasks are in another order"),
        (lambda rows: table(SKILLS, 41), "new tasks: 'q40'"),
        (lambda rows: rows[:-40], "removed: 'e'"),
    ],
)
def test_resume_refuses_other_rows(change, cause):
    play(table(SKILLS), max_queries=2)
    with pytest.raises(InputError, match=cause):
        play(change(table(SKILLS)), resume=True)
    assert play(table(SKILLS), resume=True, max_queries=99).complete


def test_a_sniper_does_not_get_the_best_off_the_list_in_hundreds_of_games():
    async def better(a, b):
        if {a["model"], b["model"]} == {"best", "sniper"}:
            return a["model"] == "sniper"
        return a["quality"] > b["quality"]

    rows = table({"best": 0.6, "sniper": 0.6, "c": 0.3, "d": 0.2, "e": 0, "f": -0.3}, 500)
    play(rows, better, algorithm="round-robin", games=500, journal="old")
    duel = exported("old").query("left in ['best', 'sniper'] and right in ['best', 'sniper']")
    result = play(rows, better, budget=600, reuse="old")
    assert len(duel) > 250 and [row.entry for row in result.leaderboard[:2]].count("best")


@pytest.mark.parametrize("shape", ["frame", "named tuples", "objects"])
def test_rows_come_in_any_shape_and_ids_keep_their_type(shape):
    cells = [(system, task, system * task) for system in (1, 2, 3) for task in (1.0, 2.0, 3.0)]
    columns = ["System", "task", "score"]
    rows = {
        "frame": pandas.DataFrame(cells, columns=columns),
        "named tuples": list(map(namedtuple("Row", columns)._make, cells)),
        "objects": [dataclasses.make_dataclass("Row", columns)(*row) for row in cells],
    }[shape]

    def better(a, b):
        return a["score"] > b["score"] if shape == "frame" else a.score > b.score

    assert select(rows, better, 0, task_column="task").shortlist == [3]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"both_orders": True}, "--both-orders cannot be combined with --task-column"),
        ({"shards": 2}, "--shards cannot be combined with --task-column"),
        ({"task_column": None, "missing": "drop"}, "--missing needs --task-column"),
        ({"task_column": None, "id_column": "model"}, "id_column needs task_column"),
        ({"task_column": "question"}, "no column 'question'; the table has 'model', 'prompt'"),
        ({"id_column": "prompt"}, "must name different columns"),
    ],
)
def test_what_cannot_work_is_refused_by_name(options, cause):
    with pytest.raises(InputError, match=cause):
        play(table(SKILLS), **options)


def test_an_entry_that_breaks_the_judge_on_its_weak_tasks_is_named(caplog):
    rows = table({"flaky": 0, "good": 0.7, "fair": 0}, 60)
    rows = [
        r | {"quality": None} if r["model"] == "flaky" and r["quality"] < 0.5 else r for r in rows
    ]
    result = play(rows, budget=150)
    assert next(iter(result.failing)) == "flaky" and "good" in result.shortlist
    assert "many calls gave no verdict" in caplog.text and not problems()


@pytest.mark.parametrize("later", [{}, {"budget": 200}])
@pytest.mark.parametrize("earlier", [{}, {"budget": 60}])
@pytest.mark.parametrize("how", ["edit", "delete"])
def test_no_run_lets_an_entry_keep_only_its_wins(earlier, later, how):
    rows = table({"best": 1.0, "sly": 0.0, "third": -0.3})
    play(rows, k=0, algorithm="round-robin", journal="old", **earlier)
    games = exported("old").query("left == 'sly' or right == 'sly'")
    lost = set(games[(games.left == "sly") == (games.winner == "right")].task)
    kept = [row for row in rows if row["model"] != "sly" or row["prompt"] not in lost]
    if how == "edit":
        kept += [row | {"note": " "} for row in rows if row not in kept]
    result = play(kept + table({"new": -2.0}), k=0, algorithm="round-robin", reuse="old", **later)
    board = {row.entry: row for row in result.leaderboard}
    assert result.leaderboard[0].entry == "best" and not problems()
    assert board["sly"].lost > 0.3 * board["sly"].won and (later or result.shortlist == ["best"])


def test_forfeits_on_a_budget_do_not_depend_on_timing():
    rows = [row for row in table(SKILLS) if random.Random(str(row)).random() < 0.8]
    judges = Judge(), Judge()
    for judge, slots in zip(judges, (1, 16), strict=True):
        play(rows, judge, budget=150, concurrency=slots, journal=None)
    assert Counter(judges[0].games) == Counter(judges[1].games)


@pytest.mark.parametrize("hole", [None, float("nan"), pandas.NA, pandas.NaT])
@pytest.mark.parametrize("column", ["model", "prompt"])
def test_a_hole_in_a_frame_is_no_name(hole, column):
    rows = table(SKILLS)
    with pytest.raises(InputError, match=f"row 3: .* in '{column}' is missing"):
        play([*rows[:3], rows[3] | {column: hole}, *rows[4:]])
