"""Ties, reasons, and what a run says of its judge."""

import csv
import io
import json
import operator
import random
import shlex
from pathlib import Path

import pytest

from robustmax_dist import TIE, Ruling, select
from robustmax_dist.bench.noisy import made_up_judge
from robustmax_dist.bench.rivals import play_knockout
from support.commands import cli, cli_json, started


def codes(result):
    return [caution.code for caution in result.warnings]


@pytest.mark.parametrize("row", [0, -1])
def test_with_ties_split_the_row_does_not_decide(row):
    judges = [made_up_judge(4, 3, seed, row) for seed in range(200)]
    tables = [play_knockout(judge, 6, both_orders=True, ties="split") for judge in judges]
    assert sum(table.listed[judge.best] for judge, table in zip(judges, tables, strict=True)) >= 170


@pytest.mark.parametrize("algorithm", ["knockout", "round-robin"])
@pytest.mark.parametrize("seed", range(8))
def test_whoever_would_drop_at_most_k_points_is_listed(seed, algorithm):
    judge, k, n = made_up_judge(3, 2, seed, n=40), 4, 40
    points = (judge.scores + 1 - judge.scores.T).sum(axis=0) / 2 - 0.5
    result = select(
        range(n),
        lambda a, b: judge.scores[a, b] == 1,
        k,
        both_orders=True,
        ties="split",
        algorithm=algorithm,
    )
    assert {e for e in range(n) if points[e] <= k} <= set(result.shortlist)
    assert len(result.shortlist) <= 2 * k + 1
    assert algorithm != "knockout" or result.cost.queries <= (k + 1) * n


def test_when_equals_knock_each_other_out_the_best_records_are_named():
    result = select(
        [9, 9, 1, 2], lambda a, b: TIE if a == b else a > b, 0, ties="split", journal="run"
    )
    assert (result.shortlist, result.best_records, result.complete) == ([], [9], False)
    assert result.tied_out == [9, 9] and result.warnings[0].remedy == {"ties": "lot"}
    assert cli_json("verify run")["verified"]
    again = select(
        [9, 9, 1, 2], lambda a, b: TIE if a == b else a > b, 1, ties="split", reuse="run"
    )
    assert (again.shortlist, again.losses) == ([9, 9], [0.5, 0.5])


def test_a_sound_judge_gets_no_warning():
    for items in (range(200), range(200, 0, -1), random.Random(1).sample(range(200), 200)):
        result = select(items, operator.gt, 3)
        low, high = result.trust.first_won_interval
        assert not result.warnings and 0.4 < low < high < 0.6 and result.trust.cycles == 0


@pytest.mark.parametrize("first", [True, False])
def test_a_judge_that_follows_position_is_found_out(first):
    result = select(range(12), lambda a, b: first, 1)
    assert "position" in codes(result) and result.trust.first_won == first


def test_more_cycles_than_k():
    result = select(range(60), lambda a, b: random.Random(a * 60 + b).random() < 0.5, 2)
    assert "cycles" in codes(result) and result.trust.cycles > 2


def test_split_ties_do_not_promise_the_best_and_name_whom_they_put_out():
    Path("e.csv").write_text("id,v\nann,5\nbo,5\ncheat,9\ndi,1\n")
    Path("j.py").write_text(
        "from robustmax_dist import TIE\n"
        "def better(a, b):\n    return TIE if a['v'] == b['v'] else a['v'] > b['v']\n"
    )
    shown = cli("select e.csv -k 1 --judge j.py:better --ties split --journal run").stdout
    assert "best honest entry is listed" not in shown and "would drop at most 1 point" in shown
    assert "tied out    ann, bo" in shown and "--ties lot" in shown
    verified = cli("verify run").stdout
    assert "dropped more than 1 point" in verified and "best honest one may be among" in verified


@pytest.mark.parametrize("ties", ["first", "lot", "split"])
def test_a_cheat_that_draws_every_game_raises_no_warning(ties):
    result = select(range(31), lambda a, b: TIE if 7 in (a, b) else a > b, 3, ties=ties)
    assert result.cost.ties > 3 and not result.warnings


def test_an_exact_judge_is_not_said_to_follow_position():
    alternating = [size + 500 * odd for size in range(80, 0, -1) for odd in (1, 0)]
    results = [select(alternating, operator.gt, 3)]
    select(range(50), operator.gt, 1, algorithm="round-robin", journal="old")
    results.append(select(range(50), operator.gt, 1, reuse="old"))
    select(range(50), operator.gt, 1, algorithm="det-max-find", journal="one-sided")
    results.append(
        select(random.Random(1).sample(range(50), 50), operator.gt, 1, reuse="one-sided")
    )
    assert all(result.trust.is_lopsided and not result.warnings for result in results)


def test_sorted_rows_do_not_make_a_fair_noisy_judge_follow_position():
    def noisy(a, b):
        return (a > b) != (random.Random(min(a, b) * 999 + max(a, b)).random() < 0.05)

    result = select([size + 500 * odd for size in range(80, 0, -1) for odd in (1, 0)], noisy, 3)
    assert result.trust.is_lopsided and codes(result) == ["cycles"]


def test_orders_that_disagree_show_a_noisy_judge():
    result = select(range(40), lambda a, b: a + 3 > b, 2, both_orders=True, ties="lot")
    (warning,) = result.warnings
    assert (warning.code, result.trust.cycles) == ("noise", 0)
    assert "the judge is noisy" in warning.message
    assert f"two orders disagree on {result.cost.ties} pairs" in warning.message


def test_ties_between_unequal_entries_void_the_promise_and_expose_nobody():
    def close_ones_tie(a, b):
        return TIE if abs(a - b) <= 2 else a > b

    for seed in range(12):
        items = random.Random(seed).sample(range(12), 12)
        result = select(items, close_ones_tie, 1, narrow=True, ties="lot", seed=seed)
        assert not result.exposed and 11 not in result.ruled_out
    whole = select(items, close_ones_tie, 1, algorithm="round-robin", ties="lot")
    assert "it ties entries that its other answers put in order" in whole.warnings[0].message


def test_the_upsets_of_a_mildly_noisy_judge_expose_nobody():
    proven = 0
    for seed in range(150):

        def noisy(a, b, seed=seed):
            return random.Random(f"{seed} {a} {b}").gauss(a - b, 2) > 0

        result = select(range(16), noisy, 1 + seed % 3, narrow=True, seed=seed)
        proven += bool(result.complete and result.trust.cycles)
        assert not result.exposed
    assert proven > 30


def test_a_judges_first_error_shows_at_once():
    Path("e.csv").write_text("id,v\n" + "".join(f"e{v},{v}\n" for v in range(200)))
    Path("j.py").write_text("def better(a, b):\n    return a['missing']\n")
    with started("select e.csv -k 10 --judge j.py:better --no-journal") as run:
        assert "KeyError: 'missing'" in run.stderr.readline() and run.poll() is None


def test_reasons_are_kept_bounded_and_shown_as_text():
    def better(a, b):
        return Ruling(a > b, reason=f"=cmd()\x1b[2J {a} against {b}" + "." * 5000 * (a + b == 1))

    select(range(3), better, 2, both_orders=True, journal="run")
    explained = cli("verify run --explain 2").stdout
    assert (
        r"[2 first] =cmd()\x1b[2J 2 against 1 / [1 first]" in explained and "\x1b" not in explained
    )
    rows = list(csv.DictReader(io.StringIO(cli("export run").stdout)))
    assert all(row["reason"].startswith("'=cmd()") and row["reason_swapped"] for row in rows)
    lines = [json.loads(line) for line in cli("export run --format jsonl").stdout.splitlines()]
    assert max(len(line["reason"]) for line in lines) == 2000


def test_a_command_gives_its_reason_as_a_line_of_json():
    Path("e.csv").write_text("id,v\na,1\nb,1\n")
    said = json.dumps({"verdict": "tie", "reason": "одинаково"})
    cli("select e.csv -k 0 --journal run --judge-command", [f"printf %s {shlex.quote(said)}"])
    assert cli("export run").stdout.splitlines()[1].endswith("tie,одинаково")


def test_a_judge_that_leans_to_one_side_exposes_nobody():
    items, options = [5, 4, 7, 0, 2, 1, 3, 6], {"algorithm": "round-robin", "narrow": True}
    result = select(items, lambda a, b: a + 2.5 > b, 1, **options)
    assert result.complete and result.trust.cycles == 1 and not result.exposed
