"""A round robin without k, `--check`, and who forfeits under `--failing lose`."""

import asyncio
import random
import time
from itertools import combinations
from pathlib import Path

import pytest

from robustmax_dist import TIE, InputError, RobustmaxError, aselect, select
from support.commands import cli
from support.journals import problems
from support.service import serving

LEAGUE = {"algorithm": "round-robin", "concurrency": 64}


def judge(fails=lambda a, b: False, met=None):
    async def better(a, b):
        if fails(a, b):
            raise KeyError(f"{min(a, b)} or {max(a, b)}")
        if met is not None:
            met.add(frozenset((a, b)))
        return a > b

    return better


def points_of(result):
    return {row.entry: row.points for row in result.leaderboard}


def test_a_league_plays_every_game_and_counts_each():
    def better(a, b, game):
        return TIE if game == 5 else (a > b) != (game == 4)

    result = select(range(4), better, algorithm="round-robin", games=5, journal="run")
    assert points_of(result) == {3: 10.5, 2: 8.5, 1: 6.5, 0: 4.5} and result.cost.games == 30
    assert result.shortlist == [3] and not problems() and "league" in result._repr_html_()
    assert select(range(4), better, 0, algorithm="round-robin", games=5).cost.games == 18


def test_a_ring_is_no_warning_in_a_league_and_its_advice_keeps_it_one():
    Path("e.csv").write_text("id\n0\n1\n2\n3")
    Path("j.py").write_text("def f(a, b): return (int(a['id']) - int(b['id'])) % 3 == 1")
    league = "select e.csv --algorithm round-robin --judge"
    assert "WARNING" not in cli(league, "j.py:f").stdout
    Path("j.py").write_text("async def g(a, b): return 1 / int(a['id']) < 1 / int(b['id'])")
    Path("j.py").rename("broken.py")
    said = cli(league, "broken.py:g --journal run", status=3).stdout
    assert "--failing lose" in said and " -k " not in said
    assert "forfeits" in cli("resume run --failing lose").stdout and not problems()
    assert "forfeits" in cli("report run -o run.html").stdout + Path("run.html").read_text()


@pytest.mark.parametrize("options", [{}, {"games": 2}, {"k": 1}, {"games": 2, "minimize": True}])
def test_the_broken_forfeit_and_all_the_others_meet(options):
    broken, met = {0, 1, 2, 9}, set()
    better = judge(lambda a, b: bool({a, b} & broken), met)
    result = select(range(12), better, failing="lose", journal="run", **LEAGUE | options)
    working = sorted(set(range(12)) - broken, reverse="minimize" in options)
    assert set(result.broken) == broken and result.complete and result.lead == "clear"
    assert met == set(map(frozenset, combinations(working, 2))) and not problems()
    due = {entry: (4 + at) * options.get("games", 1) for at, entry in enumerate(working)}
    assert points_of(result) == due | dict.fromkeys(broken, 0)


@pytest.mark.parametrize("options", [LEAGUE, {"k": 3}, LEAGUE | {"k": 3}])
def test_bots_that_fail_on_purpose_do_not_make_the_best_forfeit(options):
    better = judge(lambda a, b: 9 in (a, b) and min(a, b) in (0, 1, 8))
    result = select(range(10), better, failing="lose", journal="run", **options)
    assert not result.broken and not problems()
    assert 9 in result.shortlist if "k" in options else result.lead == "open"


@pytest.mark.parametrize("after", [0, 1, 2])
@pytest.mark.parametrize("seconds", [0.7, 60])
def test_an_outage_forfeits_nobody(after, seconds):
    verdicts, down_since = [], []

    async def better(a, b):
        if len(verdicts) == after:
            down_since.append(time.monotonic())
            if time.monotonic() < down_since[0] + seconds:
                raise ConnectionError
        await asyncio.sleep(0)
        verdicts.append((a, b))
        return a > b

    try:
        said = select(range(3), better, failing="lose", algorithm="round-robin", concurrency=1)
        assert (said.broken, said.shortlist) == ([], [2])
    except RobustmaxError:
        assert seconds == 60


@pytest.mark.parametrize("bad_game", [1, 3])
def test_a_bot_that_fails_one_game_of_each_series_loses_only_those(bad_game):
    async def better(a, b, game):
        return a > b if 5 not in (a, b) or game != bad_game else None

    result = select(range(6), better, games=10, failing="lose", journal="run", **LEAGUE)
    assert (points_of(result)[5], points_of(result)[4], result.shortlist) == (45, 41, [5])
    assert result.complete and not result.unreachable and not problems()


def test_a_judge_that_fails_by_chance_hardly_ever_makes_one_forfeit():
    async def league(seed):
        luck = random.Random(seed)
        return await aselect(
            range(4), judge(lambda *_: luck.random() < 0.4), failing="lose", **LEAGUE
        )

    async def leagues():
        return await asyncio.gather(*map(league, range(40)), return_exceptions=True)

    ended = [result for result in asyncio.run(leagues()) if not isinstance(result, RobustmaxError)]
    assert len(ended) > 35 and sum(bool(result.broken) for result in ended) <= 1


@pytest.mark.parametrize("options", [LEAGUE, {"k": 1}])
def test_split_ties_and_forfeits_verify(options):
    async def better(a, b):
        return None if 0 in (a, b) else TIE

    result = select(range(6), better, ties="split", failing="lose", journal="run", **options)
    assert result.broken == [0] and 0 not in result.tied_out and not problems()


def test_in_a_knockout_the_broken_leave_the_list():
    result = select(range(20), judge(lambda *pair: 19 in pair), 1, failing="lose", journal="run")
    assert (result.broken, result.shortlist[0]) == ([19], 18) and not problems()


def test_a_check_names_the_broken_with_their_errors_and_not_their_neighbours():
    broken = {3, 4, 6, 7}
    better = judge(lambda a, b: bool({a, b} & broken))
    result = select(range(24), better, check=True, budget=5, top=3, concurrency=64)
    assert set(result.broken) == broken and not result.complete
    assert all(str(e) in error for e, error in zip(result.broken, result.broken_by, strict=True))
    assert select(range(24), judge(), check=True).cost.judge_calls == 48


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"failing": "lose", "budget": 99}, "--failing lose cannot be combined with --budget"),
        ({"failing": "lose", "k": 1, "algorithm": "panel"}, "with --algorithm panel"),
        ({"check": True, "journal": "run"}, "--check cannot be combined with --journal"),
        ({"algorithm": "round-robin", "top": 2}, "without -k cannot be combined with --top"),
    ],
)
def test_what_does_not_go_together_is_refused_by_name(options, cause):
    with pytest.raises(InputError, match=cause):
        select(range(5), judge(), **options)


def test_the_service_plays_a_league(tmp_path):
    entries = [{"id": name, "v": v} for name, v in zip("abcde", [1, 2, 3, 4, "x"], strict=True)]
    order = {"kind": "select", "judge": "by-v", "algorithm": "round-robin", "failing": "lose"}
    with serving(tmp_path) as service:
        run = service.ended(service.post(order | {"entries": entries}).json["id"])
        assert (run["result"]["shortlist"], run["result"]["broken"]) == (["d"], ["e"])
        assert run["view"]["title"] == "league, n=5" and "None" not in run["title"]


def test_a_league_that_is_cut_off_counts_only_the_forfeits_in_its_table():
    options = {"algorithm": "round-robin", "max_queries": 3, "concurrency": 1, "journal": "run"}
    result = select(range(8), judge(lambda a, b: 2 in (a, b)), failing="lose", **options)
    (lost,) = (row.lost for row in result.leaderboard if row.entry == 2)
    assert result.broken == [2] and result.forfeits == lost < 7 and not problems()


@pytest.mark.parametrize("turn", range(8))
def test_a_broken_entry_keeps_the_games_that_work_wherever_its_row_is(turn):
    rows = [(entry + turn) % 8 for entry in range(8)]
    better = judge(lambda a, b: 7 in (a, b) and min(a, b) in (0, 1, 5, 6))
    result = select(rows, better, failing="lose", journal="run", **LEAGUE)
    assert result.broken == [7] and (points_of(result)[7], result.forfeits) == (3, 4)
    assert not problems()
