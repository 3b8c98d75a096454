"""Whenever the summary prints a promise, that very sentence is true of the result.

The judge is exact and has ties. At most k entries cheat, and may also make it fail. The sentence
is read from what is printed, and checked against the true scores.
"""

import itertools
import logging
import random
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pytest

from robustmax_dist import TIE, RobustmaxError
from robustmax_dist.cli.shared.summary import print_result
from robustmax_dist.goals.budget import Budget
from robustmax_dist.model.leaderboard import games_played
from robustmax_dist.model.plan import Contest, make_plan
from robustmax_dist.runs.runner import execute
from support.contests import in_virtual_time, prepared
from support.journals import problems

ALGORITHMS = ("knockout", "panel", "det-max-find", "round-robin")
GOALS = [{"top": 3}, {"rank": True}]
GOALS += [{"algorithm": name, "narrow": narrow} for name in ALGORITHMS for narrow in (False, True)]
TRICKS = ("wins", "draws", "random", "follows position", "fails", "snipes", "fails once")


@dataclass
class Field:
    seed: str

    def __post_init__(self):
        rng = self.rng = random.Random(self.seed)
        self.n, self.k = rng.randint(5, 16), rng.randint(0, 3)
        levels = rng.choice([2, 5, 1000])
        self.scores = [rng.randrange(levels) for _ in range(self.n)]
        cheats = rng.sample(range(self.n), rng.choice([self.k, rng.randint(0, self.k)]))
        self.tricks = {cheat: rng.choice(TRICKS) for cheat in cheats}
        self.honest = [entry for entry in range(self.n) if entry not in cheats]
        self.target = max(self.honest, key=self.scores.__getitem__)

    def verdict(self, a, b):
        if a in self.honest and b in self.honest:
            return TIE if self.scores[a] == self.scores[b] else self.scores[a] > self.scores[b]
        cheat = min({a, b} & self.tricks.keys())
        match self.tricks[cheat]:
            case "wins":
                return a == cheat
            case "draws":
                return TIE
            case "follows position":
                return True
            case "fails":
                return None
            case "snipes":
                return (a == cheat) == (self.target in (a, b))
            case "fails once":
                return None if self.target in (a, b) else a == cheat
        return random.Random(f"{self.seed} {a} {b}").choice([True, False, TIE, None])

    async def better(self, a, b):
        return self.verdict(*(row["id"] if isinstance(row, dict) else row for row in (a, b)))

    def victors_over(self, entry, turn):
        """Those who beat it from either side, or tie with it and have the earlier turn."""
        others = [other for other in range(self.n) if other != entry]
        said = {o: (self.verdict(o, entry), self.verdict(entry, o)) for o in others}
        return [
            other
            for other, (first, second) in said.items()
            if first is True
            or second is False
            or (TIE in said[other] and turn[other] < turn[entry])
        ]

    def most_points_dropped(self, entry):
        """Cheats may answer by the side that they are on, so this takes the worse of the two."""

        def dropped(other):
            first, second = self.verdict(entry, other), self.verdict(other, entry)
            costs = {True: 0, False: 1, TIE: 0.5, None: 0}
            return max(costs[first], 0 if second is None else 1 - costs[second])

        return sum(dropped(other) for other in range(self.n) if other != entry)


def listed_in(shown):
    """The ids and marks of the list. Not every row has a place, so this goes by the heading."""
    if line := re.search(r"(?m)^shortlist +(.*)", shown):  # beside a round robin's table
        out_of_reach = re.findall(r"(?m)^ *(?:\d+ +)?(\d+) .* unreachable *$", shown)
        return [(entry, "unreachable" * (entry in out_of_reach)) for entry in line[1].split(", ")]
    table = re.search(r"(?ms)^( +)(?:shortlist|ranking|best records)[^\n]*\n(.*?)\n\n", shown)
    rows = [line[len(table[1]) :] for line in table[2].splitlines()] if table else []
    return re.findall(r"(?m)^(\d+) *(?:[\d.]+)? *([a-z, ]*?) *$", "\n".join(rows))


def check_a_proof(promise, shown, field, run):
    """On a budget, the leaderboard marks those who are listed."""
    rows = re.findall(r"(?m)^ *(?:\d+ +)?(\d+) .*?(listed|unreachable)? *$", shown.split("\n\n")[2])
    assert sorted(int(entry) for entry, _ in rows) == list(range(field.n))
    bar = int(re.search(r"(?:more than|at least) (\d+)", promise)[1])
    for entry in (int(entry) for entry, mark in rows if not mark):
        if "dropped more than" in promise:
            assert field.most_points_dropped(entry) > bar
        else:
            turn = run.lots if "drawn later" in promise else range(field.n)
            assert len(field.victors_over(entry, turn)) >= bar
    return "proof"


def check(promise, table, field, run):
    """Returns which kind of sentence it was."""
    listed = [entry for entry, _ in table]
    if found := re.fullmatch(r"Every entry that would drop at most (\d+) points? .*", promise):
        due = {e for e in range(field.n) if field.most_points_dropped(e) <= int(found[1])}
        assert due <= set(listed)
        return "points"
    claim, _, equals = promise.removesuffix(".").partition(". ")
    condition, claim = claim.split(", ", 1)
    assert re.fullmatch(
        rf"If at most {field.k} cheats? and the rest compare consistently", condition
    )
    turn = run.lots if "drawn first" in equals else range(field.n)
    order = sorted(field.honest, key=lambda entry: (-field.scores[entry], turn[entry]))
    same = (
        (lambda entries: entries)
        if equals
        else (lambda entries: [field.scores[e] for e in entries])
    )
    if "true order" in claim:
        assert sorted(listed) == list(range(field.n))
        shown = [e for e, mark in table if e in order and not (mark and "no mark" in claim)]
        assert same(shown) == same([entry for entry in order if entry in shown])
        return "order"
    found = re.fullmatch(r"the (?:(\d+) )?best honest entr(?:y is|ies are) listed", claim)
    best = order[: int(found[1] or 1)]
    assert same(best) == same([entry for entry in order if entry in listed][: len(best)])
    return "best"


def play(field, options, capsys):
    rng, reuse = field.rng, []
    options |= rng.choice([{}, {}, {"both_orders": True}, {"games": 3}, {"task_column": "task"}])
    tasks = {name: options[name] for name in options.keys() & {"task_column"}}

    def items(entries):
        return [{"id": e, "task": task} for e in entries for task in "abc"] if tasks else entries

    if options.pop("reuse"):
        earlier = Contest(k=rng.randint(0, 2), rank=rng.random() < 0.5, ties="lot", **tasks)
        entries = rng.sample(range(field.n), field.n - rng.randint(0, 2))
        in_virtual_time(execute(prepared(earlier, items(entries), field.better, Path("old"))))
        reuse = [Path("old")]
    limits = {"max_queries": rng.randrange(3 * field.n), "budget": "16n"}
    limit = options.pop("limit")
    plan = make_plan(Contest, k=field.k, **options, **({limit: limits[limit]} if limit else {}))
    run = prepared(plan, items(list(range(field.n))), field.better, Path("run"), reuse)
    result = in_virtual_time(execute(run))
    print_result(result, run.header.plan)
    return run, result, capsys.readouterr().out


MORE_SEEDS = [pytest.param(range(at, at + 7), marks=pytest.mark.soak) for at in range(2, 100, 7)]


@pytest.mark.parametrize("seeds", [range(2), *MORE_SEEDS], ids=str)
@pytest.mark.parametrize("goal", GOALS, ids=lambda goal: " ".join(map(str, goal.items())))
def test_every_printed_promise_is_true(goal, seeds, capsys, caplog):
    caplog.set_level(logging.ERROR, "robustmax")
    seen = Counter()
    choices = (
        ("first", "lot", "split"),
        (False, True),
        (None, 3),
        (None, "max_queries", "budget"),
        seeds,
    )
    for ties, reuse, shards, limit, seed in itertools.product(*choices):
        options = goal | {"ties": ties, "reuse": reuse, "shards": shards, "limit": limit}
        field = Field(f"{options} {seed}")
        for journal in ("old", "run"):
            Path(journal).unlink(missing_ok=True)
        try:
            run, result, shown = play(field, options, capsys)
        except RobustmaxError as error:
            all_held_a_cheat = field.tricks and "keeps failing" in str(error)
            if "cannot be combined" in str(error) or all_held_a_cheat:
                continue
            raise
        story = f"{field.seed}\n{field.scores} {field.tricks}\n{shown}"

        cut_short = result.stopped and run.header.plan.rank and not result.budget
        assert len(problems()) == bool(cut_short), (problems(), story)
        assert set(map(int, result.exposed)) <= field.tricks.keys(), story
        assert (
            len(field.honest) < 3
            or not set(map(int, result.unreachable)) & set(field.honest)
            or result.stopped
        ), story
        honest_ties = len({field.scores[entry] for entry in field.honest}) < len(field.honest)
        excused = {"split": {"ties", "nobody-left"}, "first": {"ties"} if honest_ties else set()}
        codes = {warning.code for warning in result.warnings}
        if result.budget and 2 * len(field.tricks) > field.n and result.trust.first_won == 1:
            codes -= {"position"}
        assert codes <= excused.get(ties, set()), story
        # With split ties, 2k+1 equals may fill the list before the unreachable are added.
        listed, most = len(result.shortlist), 2 * field.k + 1
        overflows = ties == "split" and most < listed <= most + len(result.unreachable)
        may_be_incomplete = result.stopped or result.warnings or overflows or len(field.honest) < 3
        assert result.complete or may_be_incomplete, story

        # On a budget, whoever has a game stands where its rating puts it.
        rated = {row.entry for row in result.leaderboard if games_played(row)}
        unplaced = set(result.unreachable) - rated
        last = set(result.order[result.n - len(unplaced) :])
        assert result.stopped or not result.order or last == unplaced, story

        promise = re.search(r"(?m)^(If at most|Every entry|Proved:) .*", shown)
        assert promise or result.warnings or cut_short, story
        if promise:
            rows = [(int(entry), mark) for entry, mark in listed_in(shown)]
            try:
                if result.budget:
                    seen[check_a_proof(promise[0], shown, field, run)] += 1
                else:
                    seen[check(promise[0], rows, field, run)] += 1
            except AssertionError as error:
                error.add_note(story)
                raise
    algorithm = goal.get("algorithm", "knockout")
    takes_a_budget = algorithm in Budget.algorithms and not goal.get("narrow")
    assert seen.total() >= 5 and bool(seen["proof"]) == takes_a_budget
