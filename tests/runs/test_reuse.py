"""A contest that changes pays only for what is new."""

import operator
import random
import shutil
from pathlib import Path

import pytest

from robustmax_dist import InputError, Ruling, select
from support.commands import ROOT, cli, cli_json

ITEMS = random.Random(1).sample(range(0, 2000, 2), 1000)


def test_the_costs_of_each_change():
    def better(a, b):
        return Ruling(a > b, "larger")

    def after(items, k, name):
        result = select(items, better, k, reuse="old", journal=name)
        assert result.shortlist == sorted(items, reverse=True)[: k + 1]
        return result.cost

    first = select(ITEMS, better, 3, journal="old")
    before = Path("old").read_bytes()
    reordered = after(sorted(ITEMS), 3, "reordered")
    assert (reordered.queries, reordered.reused) == (0, first.cost.queries)
    assert after([*ITEMS, *range(1909, 2009, 10)], 3, "added").queries <= 70
    assert after(ITEMS, 5, "raised").queries <= 2100
    assert after([item for item in ITEMS if item != 1998], 3, "removed").queries <= 80
    assert Path("old").read_bytes() == before
    Path("old").unlink()
    assert all(cli_json("verify", name)["verified"] for name in ("added", "raised"))
    assert cli("export reordered").stdout.count("larger") == first.cost.queries


def test_another_judges_answers_are_refused_by_name():
    select(ITEMS[:9], operator.gt, 1, journal="old")
    with pytest.raises(InputError, match="name was 'gt', and is 'lt'"):
        select(ITEMS[:9], operator.lt, 1, reuse="old")
    with pytest.raises(InputError, match="--reuse cannot be combined with --algorithm panel"):
        select(ITEMS[:9], operator.gt, 1, reuse="old", algorithm="panel")


def test_identical_entries_are_matched_in_order_and_the_first_journal_wins(caplog):
    select([5, 5, 1], operator.gt, 2, journal="copies")
    assert select([5, 1, 5, 5], operator.gt, 3, reuse="copies").cost.reused == 3
    for name, judge in (("up", operator.gt), ("down", operator.lt)):
        select([1, 2], judge, 0, journal=name, judge_id="same")
    assert select([2, 1], max, 0, reuse=["down", "up"], judge_id="same").shortlist == [1]
    assert "disagree about 1 pair" in caplog.text


def test_verdicts_serve_the_other_direction_and_a_second_order():
    old = select(ITEMS[:9], operator.gt, 8, journal="old")
    least = select(ITEMS[:9], operator.gt, 0, minimize=True, reuse="old")
    assert (least.shortlist, least.cost.queries) == ([min(ITEMS[:9])], 0)
    both = select(ITEMS[:9], operator.gt, 8, both_orders=True, reuse="old")
    assert both.cost.judge_calls == both.cost.queries == old.cost.queries


def test_a_run_that_reuses_is_resumed_without_the_old_journal():
    select(ITEMS[:50], operator.gt, 1, journal="old")
    whole = select(ITEMS[:99], operator.gt, 1, reuse="old")
    select(ITEMS[:99], operator.gt, 1, reuse="old", journal="new", max_queries=20)
    Path("old").unlink()
    resumed = select(ITEMS[:99], operator.gt, 1, journal="new", resume=True)
    assert (resumed.cost.queries, resumed.cost.reused) == (whole.cost.queries, whole.cost.reused)


def test_from_format_1_on_the_command_line(tmp_path):
    shutil.copytree(ROOT / "tests/stored", tmp_path, dirs_exist_ok=True)
    Path("more.csv").write_text(Path("entries.csv").read_text().replace("di,1", "di,8"))
    command = "select more.csv -k 1 --judge judge.py:better --reuse contest-1.journal"
    estimate, result = cli_json(command, "--dry-run"), cli_json(command)
    assert 0 < estimate["reused"] == result["cost"]["reused"] < 5
    assert result["cost"]["queries"] <= estimate["most_queries"] < 12
    assert result["shortlist"] == ["bo", "di"]
    assert (
        Path("contest-1.journal").read_bytes()
        == (ROOT / "tests/stored/contest-1.journal").read_bytes()
    )


def test_a_folder_is_known_again_under_another_name():
    Path("week1").mkdir()
    for size in range(1, 5):
        Path(f"week1/{size}.txt").write_text("x" * size)
    Path("j.py").write_text("def better(a, b):\n    return a['text'] > b['text']\n")
    cli("select week1 -k 1 --judge j.py:better --journal old")
    Path("week1").rename("week2")
    assert cli_json("select week2 -k 1 --judge j.py:better --reuse old")["cost"]["queries"] == 0


def test_a_late_entry_joins_a_round_robin():
    options = {"algorithm": "round-robin", "ties": "split"}
    select(ITEMS[:20], operator.gt, 2, journal="old", **options)
    late = select([*ITEMS[:20], 5000], operator.gt, 2, reuse="old", journal="run", **options)
    assert (late.cost.queries, late.cost.reused, late.shortlist[0]) == (20, 190, 5000)
    assert late.losses == [0, 1, 2, 3, 4] and cli_json("verify run")["verified"]
