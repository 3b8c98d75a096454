"""Our tournaments, and those that people would run instead, on one noisy judge.

Each rival gets a number of calls, and returns all the entries, best first by its own lights.
"""

import heapq
import importlib.util
import logging
import math
from collections.abc import Callable
from functools import cmp_to_key

import numpy as np
from numpy.typing import NDArray

from robustmax_actors.judges.verdict import TIE, Verdict
from robustmax_actors.protocol.messages import LEFT, RIGHT, TIED, Elements
from robustmax_dist.algorithms import knockout
from robustmax_dist.algorithms.table import Settings, Table
from robustmax_dist.api import rank, select
from robustmax_dist.api.result import Result
from robustmax_dist.bench.noisy import CHEATS, Floats, Judge

BestFirst = NDArray[np.intp]


def on_a_budget(
    judge: Judge, calls: int, *, whole_order: bool = False, k: int = CHEATS
) -> Result[int]:
    """The product itself, as a program calls it."""

    async def better(a: int, b: int) -> Verdict:
        judge.calls += 1
        return TIE if judge.scores[a, b] == 0.5 else bool(judge.scores[a, b])

    return (rank if whole_order else select)(range(judge.n), better, k, budget=calls)


def leaderboard(judge: Judge, calls: int, *, whole_order: bool = False) -> BestFirst:
    result = on_a_budget(judge, calls, whole_order=whole_order)
    return np.array([row.entry for row in result.leaderboard])


def play_knockout(judge: Judge, k: int, *, both_orders: bool, ties: str = "first") -> Table:
    def outcomes(a: Elements, b: Elements) -> NDArray[np.int8]:
        scores = (judge.ask(a, b) + 1 - judge.ask(b, a)) / 2 if both_orders else judge.ask(a, b)
        return np.where(scores == 1, LEFT, np.where(scores == 0, RIGHT, TIED)).astype(np.int8)

    lots = judge.rng.permutation(judge.n).astype(np.int32) if ties == "lot" else None
    table = Table(judge.n, k, split_ties=ties == "split", lots=lots)
    rounds = knockout.play(table, Settings())
    try:
        pairs = next(rounds)
        while True:
            pairs = rounds.send(outcomes(*pairs))
    except StopIteration:
        return table


def large_knockout(judge: Judge, calls: int) -> BestFirst:
    """At the largest k that the calls allow: its shortlist, and then the rest by their records."""
    table = play_knockout(judge, calls // judge.n - 1, both_orders=False, ties="lot")
    rest = [entry for _, entry in table.best_records(judge.n) if not table.listed[entry]]
    return np.array(table.shortlist() + rest)


def nlargest(judge: Judge, size: int) -> list[int]:
    """It cannot spend more calls than it needs."""
    key = cmp_to_key(lambda a, b: 1 if judge.ask(np.array([a]), np.array([b]))[0] else -1)
    return heapq.nlargest(size, range(judge.n), key=key)


def swiss(judge: Judge, calls: int) -> BestFirst:
    """Equal scores meet, no pair meets twice, and the opponents' scores break ties."""
    n = judge.n
    scores, met = np.zeros(n), np.eye(n, dtype=np.bool_)
    for _ in range(calls // (n // 2)):
        waiting, pairs = np.lexsort((judge.rng.random(n), -scores)).tolist(), []
        while len(waiting) > 1:
            first = waiting.pop(0)
            nearest = next((i for i, e in enumerate(waiting) if not met[first, e]), 0)
            pairs.append([first, waiting.pop(nearest)])
        a, b = judge.rng.permuted(np.array(pairs), axis=1).T
        scores += _points(a, b, judge.ask(a, b), n)
        met[a, b] = met[b, a] = True
    return np.lexsort((-(met @ scores), -scores))


def halving(judge: Judge, calls: int, finalists: int = 16) -> BestFirst:
    """Each phase gets the same share of the calls, and its better half goes on."""
    field, behind = np.arange(judge.n), []
    phases = max(0, math.ceil(math.log2(judge.n / finalists))) + 1
    for phase in range(phases):
        # A late phase may have fewer pairs than its share, and leaves the rest to the others.
        later = [math.ceil(len(field) / 2**step) for step in range(phases - phase - 1, 0, -1)]
        left = calls - judge.calls
        for done, size in enumerate(later):
            left -= min(size * (size - 1), left // (len(later) + 1 - done))
        a, b = _random_pairs(judge, len(field), left)
        won = _points(a, b, judge.ask(field[a], field[b]), len(field))
        played = np.bincount(np.concatenate((a, b)), minlength=len(field))
        field = field[np.lexsort((judge.rng.random(len(field)), -(won + 0.5) / (played + 1)))]
        field, out = np.split(field, [(len(field) + 1) // 2])
        behind.append(out)
    return np.concatenate([field, *behind[::-1]])


def bradley_terry(judge: Judge, calls: int) -> BestFirst:
    import evalica

    a, b = _random_pairs(judge, judge.n, calls)
    winner_of = {1: evalica.Winner.X, 0.5: evalica.Winner.Draw, 0: evalica.Winner.Y}
    winners = [winner_of[score] for score in judge.ask(a, b)]
    # A draw each against a phantom is the usual prior. Without it, the unbeaten have no score.
    everyone, phantom = list(range(judge.n)), [-1] * judge.n
    winners += [evalica.Winner.Draw] * judge.n
    scores = evalica.bradley_terry(
        a.tolist() + everyone, b.tolist() + phantom, winners
    ).scores.drop(-1)
    return np.array(scores.sort_values(ascending=False).index)


def pairsort_actively(judge: Judge, calls: int) -> BestFirst:
    """As it comes, which is in both orders, but without its early stop and its cache."""
    import pairsort

    def better(question: str, a: str, b: str) -> float:
        return float(judge.ask(np.array([int(a)]), np.array([int(b)]))[0])

    backend = pairsort.FunctionJudge(better)
    backend.max_concurrency = 1
    entries = list(map(str, range(judge.n)))
    seed = int(judge.rng.integers(2**31))
    found = pairsort.sort(
        entries, "Better?", judge=backend, budget=calls // 2, cache=False, adaptive=False, seed=seed
    )
    return np.array(found.order)


def round_robin(judge: Judge, calls: int) -> BestFirst:
    """Every pair in both orders, whatever `calls` allows: the limit."""
    a, b = np.nonzero(~np.eye(judge.n, dtype=np.bool_))
    return np.argsort(-_points(a, b, judge.ask(a, b), judge.n), kind="stable")


def _points(a: BestFirst, b: BestFirst, scores: Floats, n: int) -> Floats:
    return np.asarray(np.bincount(a, scores, n) + np.bincount(b, 1 - scores, n), np.float64)


def _random_pairs(judge: Judge, size: int, count: int) -> tuple[BestFirst, BestFirst]:
    """Distinct ordered pairs, with everyone in equally many."""
    seats = judge.rng.permutation(size)
    steps = np.repeat(judge.rng.permutation(np.arange(1, size)), size)[:count]
    first = np.arange(len(steps)) % size
    return seats[first], seats[(first + steps) % size]


Rival = Callable[[Judge, int], BestFirst]

_RIVALS: dict[str, tuple[Rival, str | None]] = {
    "Swiss": (swiss, None),
    "successive halving": (halving, None),
    "Bradley-Terry on random pairs": (bradley_terry, "evalica"),
    "pairsort": (pairsort_actively, "pairsort"),
    "round robin": (round_robin, None),
}


def installed() -> dict[str, Rival]:
    found = {}
    for name, (rival, package) in _RIVALS.items():
        if package and not importlib.util.find_spec(package):
            log = logging.getLogger("robustmax")
            log.warning("%s is left out; it needs: pip install %s", name, package)
        else:
            found[name] = rival
    return found
