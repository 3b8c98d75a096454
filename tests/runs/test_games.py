"""`--games`: a query is a series of games, each of which is on file by itself."""

import asyncio
import csv
import io
import json
import random
import sys
from collections import Counter, defaultdict
from functools import partial
from itertools import pairwise
from pathlib import Path

import pytest

from robustmax_dist import TIE, InputError, RobustmaxError, Ruling, select
from support.commands import cli, cli_json
from support.journals import problems, run_sql

pytestmark = pytest.mark.usefixtures("in_scratch_folder")


class Dice:
    """A noisy judge that is seeded by the game, and remembers what it was asked."""

    def __init__(self, noise=4, breaks_after=None):
        self.noise, self.breaks_after, self.games = noise, breaks_after, []

    async def __call__(self, a, b, game):
        if len(self.games) == self.breaks_after:
            raise KeyboardInterrupt
        lead = a - b + random.Random(f"{a} {b} {game}").gauss(0, self.noise)
        verdict = TIE if abs(lead) < self.noise / 8 else lead > 0
        self.games.append((a, b, game, verdict))
        return Ruling(verdict, f"by {lead:.1f}")

    def by_pair(self):
        """Each pair's games in their order: who was first, the number, the lower one's points."""
        pairs = defaultdict(list)
        for a, b, game, verdict in sorted(self.games, key=lambda game: game[2]):
            points = 0.5 if verdict is TIE else float(verdict == (a < b))
            pairs[min(a, b), max(a, b)].append((a, game, points))
        return pairs


def play(judge, n=10, **options):
    options = {"k": 1, "journal": "run", "judge_id": "dice"} | options
    return select(range(n), judge, **options)


@pytest.mark.parametrize("most", [1, 2, 7, 40])
@pytest.mark.parametrize("minimize", [False, True])
def test_a_pair_plays_in_turn_until_one_side_has_a_majority(most, minimize):
    result = play(judge := Dice(), games=most, algorithm="round-robin", minimize=minimize)
    answers = {
        (min(a, b), max(a, b)): 0.5 if outcome == 3 else float((outcome == 1) == (a < b))
        for a, b, outcome in run_sql("SELECT left, right, outcome FROM comparisons")
    }
    assert len(answers) == 45 and result.cost.games == len(judge.games) and not problems()
    for pair, games in judge.by_pair().items():
        firsts, numbers, points = zip(*games, strict=True)
        assert numbers == tuple(range(1, len(games) + 1))
        assert all(one != other for one, other in pairwise(firsts))

        def has_majority(points):
            return max(sum(points), len(points) - sum(points)) > most / 2

        assert (has_majority(points) or len(games) == most) and not has_majority(points[:-1])
        lead = (2 * sum(points) - len(points)) * (-1 if minimize else 1)
        assert answers[pair] == (0.5 if not lead else lead > 0)


@pytest.mark.parametrize("calls", [1, 5, 33])
def test_a_run_that_is_stopped_in_a_series_loses_no_game_and_ends_alike(calls):
    whole = play(unbroken := Dice(), games=9, journal=None)
    with pytest.raises(KeyboardInterrupt):
        play(before := Dice(breaks_after=calls), games=9, concurrency=1)
    resumed = play(after := Dice(), games=9, resume=True)
    assert Counter(before.games + after.games) == Counter(unbroken.games)
    assert resumed.shortlist == whole.shortlist and not problems()


def test_more_games_pay_only_for_those_that_are_lacking():
    play(few := Dice(), games=3, algorithm="round-robin", journal="few")
    again = play(none := Dice(), games=3, algorithm="round-robin", reuse="few", journal="again")
    assert not none.games and again.cost.reused == 45 and not problems("again")
    play(more := Dice(), games=7, algorithm="round-robin", reuse="few")
    play(fresh := Dice(), games=7, algorithm="round-robin", journal=None)
    assert Counter(few.games + more.games) == Counter(fresh.games) and not problems()


@pytest.mark.parametrize("earlier", [{}, {"both_orders": True}, {"budget": 60}, {"games": 5}])
@pytest.mark.parametrize(
    "later", [{}, {"both_orders": True}, {"games": 4}, {"games": 9, "budget": 90}]
)
def test_any_run_reuses_the_games_of_any_other(earlier, later):
    play(first := Dice(), journal="earlier", **earlier)
    play(second := Dice(), reuse="earlier", **later)
    assert not problems() and len(run_sql("SELECT * FROM verdicts")) == len(
        first.games + second.games
    )


def test_a_budget_goes_on_from_a_run_of_series():
    play(judge := Dice(noise=8), games=15)
    paid = len(judge.games)
    result = play(judge, games=15, budget=paid + 100, resume=True)
    assert paid < len(judge.games) == result.budget.spent and not problems()
    assert max(map(len, judge.by_pair().values())) <= 15


def test_a_budget_gives_the_contenders_long_series_at_any_concurrency():
    played = []
    for concurrency in (1, 16):
        Path("run").unlink(missing_ok=True)
        result = play(judge := Dice(noise=8), games=200, budget=900, concurrency=concurrency)
        played.append(Counter(judge.games))
    pairs = judge.by_pair()
    assert played[0] == played[1] and result.games == 200 and not problems()
    assert len(pairs[8, 9]) > 30 > len(pairs[0, 1])
    for (low, _), games in pairs.items():
        assert [number for _, number, _ in games] == list(range(1, len(games) + 1))
        assert abs(2 * sum(first == low for first, _, _ in games) - len(games)) <= 1


def test_games_that_differ_are_no_sign_of_a_noisy_judge():
    def better(a, b, game):
        return (a > b) != (game == 2)

    result = play(better, games=5)
    assert result.shortlist[0] == 9 and result.trust.disagreements and not result.warnings


def test_a_noisy_series_is_pointed_to_a_budget_that_runs():
    result = play(Dice(noise=60), 30, games=3)
    remedy = result.warnings[-1].remedy
    assert play(Dice(noise=60), 30, games=3, reuse="run", journal=None, **remedy).leaderboard


def test_a_judge_that_fails_is_not_asked_for_a_whole_series():
    calls = []

    def better(a, b):
        calls.append(a)
        raise ValueError

    with pytest.raises(RobustmaxError, match="keeps failing"):
        play(better, 2, games=99, k=0)
    assert len(calls) == 3


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE verdicts SET outcome = 3 - outcome WHERE outcome < 3 AND game < 3",
        "DELETE FROM verdicts WHERE game = 2",
        "UPDATE verdicts SET game = 1",
    ],
)
def test_verify_counts_the_games_behind_each_answer(change):
    play(Dice(), games=5)
    run_sql(change)
    assert any("verdicts" in problem for problem in problems())


def test_a_function_is_told_the_game_only_if_it_means_a_number_by_that():
    seen = set()

    def usual(a, b, game=0):
        return seen.add(game) or a > b

    def named(a, b, game="chess"):
        return seen.add(game) or a > b

    def needy(a, b, *, game):
        return seen.add(game) or a > b

    for better, options, expected in [
        (usual, {}, {0}),
        (usual, {"both_orders": True}, {0}),
        (usual, {"games": 3}, {1, 2}),
        (named, {"games": 3}, {"chess"}),
        (needy, {}, {1}),
        (partial(needy, game=7), {"budget": 9}, {7}),
    ]:
        seen.clear()
        select([1, 2], better, 0, **options)
        assert seen == expected


@pytest.mark.parametrize(
    "where", ["--transport local", "--transport http", "--shards 2 --transport local"]
)
def test_a_command_is_told_the_game_and_the_export_has_a_row_for_each(where):
    Path("bots.csv").write_text("id,skill\n" + "".join(f"b{at},{at}\n" for at in range(4)))
    Path("judge.py").write_text(
        "import json, sys\nsaid = json.load(sys.stdin)\n"
        "print(json.dumps({'verdict': said['a']['skill'] > said['b']['skill'], "
        "'reason': said.get('game', 'untold')}))"
    )
    judge = ["--judge-command", f"{sys.executable} -S judge.py"]
    result = cli_json("select bots.csv -k 0 --games 3 --journal run", judge, where)
    rows = list(csv.DictReader(io.StringIO(cli("export run").stdout)))
    assert result["shortlist"] == ["b3"] and len(rows) == result["cost"]["games"] == 6
    assert (
        sorted((row["game"], row["reason"]) for row in rows) == [("1", "1")] * 3 + [("2", "2")] * 3
    )
    assert json.loads(cli("export run --format json").stdout)[0]["game"] == 1 and not problems()


def test_both_orders_is_refused_by_name():
    with pytest.raises(InputError, match="--both-orders cannot be combined with --games"):
        select([1, 2], max, 0, games=4, both_orders=True)


@pytest.mark.parametrize("games", [4, 7])
def test_a_judge_that_goes_by_the_side_alone_gets_a_warning_and_no_remedy(games):
    (warning,) = play(lambda a, b: True, games=games, ties="lot").warnings
    assert warning.code == "position" and not warning.remedy and not problems()


def test_a_query_goes_by_the_games_numbers_and_not_by_their_arrival():
    async def first_wins(a, b, game):
        await asyncio.sleep(0.05 * (game == 2))
        return True

    play(first_wins, 2, k=0, games=5, journal="five")
    play(first_wins, 2, k=0, both_orders=True, reuse="five")
    assert run_sql("SELECT outcome FROM comparisons") == [(3,)] and not problems()
