"""Replay a table of votes as tasks: each game is a fresh draw from its pair's votes.

This needs millions of games, so our schedule is played here without hosts or a journal.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from robustmax_actors.protocol.messages import LEFT, RIGHT, TIED
from robustmax_dist.bench.measured import Row
from robustmax_dist.bench.noisy import Votes
from robustmax_dist.ratings.aim import Aim
from robustmax_dist.ratings.games import Games
from robustmax_dist.ratings.joint import ratings_of
from robustmax_dist.ratings.schedule import LITTLE

_MARKS = [round(250 * 2 ** (step / 2)) for step in range(29)]
_OUR_MARKS = 24
"""Up to 724,000 calls. Beyond that, a hundred seeds take hours."""
_TASKS = 10_000
_AS_GOOD = 0.01
"""Of the mean share against the others."""

Leaders = Callable[[Votes, Generator], Iterator[int]]
"""Yields who is first at each mark."""


def calls_needed(votes: Votes, play: Leaders, seeds: range) -> Row:
    """The first mark at which 90% of the runs have the best first, and one nearly as good."""
    shares = (votes.wins + votes.ties / 2).sum(axis=1) / (len(votes.wins) - 1)
    runs = [play(votes, np.random.default_rng(seed)) for seed in seeds]
    found: Row = {"calls": None, "to_within_a_point": None}
    for mark, leaders in zip(_MARKS, zip(*runs, strict=False), strict=False):
        behind = shares.max() - shares[list(leaders)]
        for name, margin in (("to_within_a_point", _AS_GOOD), ("calls", 0)):
            if not found[name] and np.mean(behind <= margin) >= 0.9:
                found[name] = mark
        found |= {"last_mark": mark, "best_first_there": float(np.mean(behind == 0))}
        if found["calls"]:
            break
    return found


def made_up_votes() -> Votes:
    quality = np.linspace(1.5, -1.5, 10)
    wins = 0.8 / (1 + np.exp(quality - quality[:, None])) * (1 - np.eye(10))
    return Votes("made up", wins, 0.2 * (1 - np.eye(10)))


def uniformly(votes: Votes, rng: Generator) -> Iterator[int]:
    """Every pair is as likely as any other, and the highest share of points is first."""
    n = len(votes.wins)
    low, high = np.triu_indices(n, 1)
    won, tied = votes.wins[low, high], votes.ties[low, high]
    chances = np.column_stack((won, tied, (1 - won - tied).clip(0))).ravel()
    counts = np.zeros((len(low), 3))
    for mark in _MARKS:
        counts += rng.multinomial(mark - int(counts.sum()), chances / chances.sum()).reshape(-1, 3)
        games, points = counts.sum(axis=1), counts @ [1, 0.5, 0]
        total = np.bincount(low, points, n) + np.bincount(high, games - points, n)
        played = np.bincount(low, games, n) + np.bincount(high, games, n)
        yield int(((total + 1) / (played + 2)).argmax())


def on_our_schedule(votes: Votes, rng: Generator) -> Iterator[int]:
    """At k=1. Random games stand in for the proof's, and a batch is a quarter of all before it."""
    n = len(votes.wins)
    opening = np.tile(np.arange(n), 2)
    rows = _played(
        votes, np.column_stack((opening, (opening + rng.integers(1, n, 2 * n)) % n)), rng
    )
    for mark in _MARKS[:_OUR_MARKS]:
        while True:
            games = Games.of(n, rows)._replace(most_of_a_pair=_TASKS)
            schedule = Aim(k=1).schedule(games, ratings := ratings_of(games), seed=0)
            size = min(max(16, len(rows) // 4), mark - len(rows))
            if size <= 0 or not schedule.would_help(LITTLE / 10):
                break
            if not (pairs := schedule.choose(size)):
                break
            rows = np.vstack((rows, _played(votes, np.array(pairs), rng)))
        del games, schedule  # a hundred runs wait side by side
        yield int(ratings.mean.argmax())


def _played(votes: Votes, pairs: NDArray[np.intp], rng: Generator) -> NDArray[np.int32]:
    a, b = rng.permuted(pairs, axis=1).T
    beyond_a_win = rng.random(len(a)) - votes.wins[a, b]
    outcomes = np.select([beyond_a_win < 0, beyond_a_win < votes.ties[a, b]], [LEFT, TIED], RIGHT)
    return np.column_stack((a, b, outcomes, np.ones_like(a))).astype(np.int32)
