"""A noisy and partial judge, and the tournaments that people would run with one instead of ours.

Each rival gets a number of calls, and returns all the entries, best first by its own lights.
"""

import heapq
import math
from collections.abc import Callable
from functools import cmp_to_key

import numpy as np
from numpy.typing import NDArray

from robustmax_actors.protocol.messages import LEFT, RIGHT, TIED, Elements
from robustmax_dist.algorithms import knockout
from robustmax_dist.algorithms.table import Settings, Table

BestFirst = NDArray[np.intp]


class NoisyJudge:
    """Prefers a when s * (qa - qb) + noise + bias > 0. Quality is normal, and the noise logistic.

    The noise is fixed for each ordered pair. Cheats beat every honest entry, in either order.
    """

    def __init__(
        self,
        s: float,
        bias: float,
        seed: int,
        best_row: int | None = None,
        n: int = 200,
        cheats: int = 2,
    ) -> None:
        self.rng = np.random.default_rng(seed)
        self.n, self.calls = n, 0
        quality = self.rng.normal(size=n)
        self.best = int(self.rng.integers(n)) if best_row is None else best_row % n
        top = int(quality.argmax())
        quality[[top, self.best]] = quality[[self.best, top]]
        quality[self.rng.choice(np.delete(np.arange(n), self.best), cheats, replace=False)] = 1e6
        self.prefers = s * (quality[:, None] - quality) + self.rng.logistic(size=(n, n)) + bias > 0

    def ask(self, a: NDArray[np.integer], b: NDArray[np.integer]) -> NDArray[np.bool_]:
        self.calls += len(a)
        return np.asarray(self.prefers[a, b])


def play_knockout(
    judge: NoisyJudge, k: int, *, both_orders: bool, ties: str = "first"
) -> list[int]:
    def outcomes(a: Elements, b: Elements) -> NDArray[np.int8]:
        first = judge.ask(a, b)
        disagree = first == judge.ask(b, a) if both_orders else False
        return np.where(disagree, TIED, np.where(first, LEFT, RIGHT)).astype(np.int8)

    lots = judge.rng.permutation(judge.n).astype(np.int32) if ties == "lot" else None
    table = Table(judge.n, k, split_ties=ties == "split", lots=lots)
    rounds = knockout.play(table, Settings())
    try:
        pairs = next(rounds)
        while True:
            pairs = rounds.send(outcomes(*pairs))
    except StopIteration:
        return table.shortlist()


def nlargest(judge: NoisyJudge, size: int) -> list[int]:
    """It cannot spend more calls than it needs."""
    key = cmp_to_key(lambda a, b: 1 if judge.ask(np.array([a]), np.array([b]))[0] else -1)
    return heapq.nlargest(size, range(judge.n), key=key)


def swiss(judge: NoisyJudge, calls: int) -> BestFirst:
    """Equal scores meet, no pair meets twice, and the opponents' scores break ties."""
    n = judge.n
    scores, met = np.zeros(n), np.eye(n, dtype=np.bool_)
    for _ in range(calls // (n // 2)):
        waiting, pairs = np.lexsort((judge.rng.random(n), -scores)).tolist(), []
        while len(waiting) > 1:
            first = waiting.pop(0)
            pairs.append(
                [
                    first,
                    waiting.pop(next((i for i, e in enumerate(waiting) if not met[first, e]), 0)),
                ]
            )
        a, b = judge.rng.permuted(np.array(pairs), axis=1).T
        scores[np.where(judge.ask(a, b), a, b)] += 1
        met[a, b] = met[b, a] = True
    return np.lexsort((-(met @ scores), -scores))


def halving(judge: NoisyJudge, calls: int, finalists: int = 16) -> BestFirst:
    """Each phase gets the same share of the calls, and its better half goes on."""
    field, behind = np.arange(judge.n), []
    phases = math.ceil(math.log2(judge.n / finalists)) + 1
    for phase in range(phases):
        # A late phase may have fewer pairs than its share, and leaves the rest to the others.
        later = [math.ceil(len(field) / 2**step) for step in range(phases - phase - 1, 0, -1)]
        left = calls - judge.calls
        for done, size in enumerate(later):
            left -= min(size * (size - 1), left // (len(later) + 1 - done))
        a, b = _random_pairs(judge, len(field), left)
        won = np.bincount(np.where(judge.ask(field[a], field[b]), a, b), minlength=len(field))
        played = np.bincount(np.concatenate((a, b)), minlength=len(field))
        field = field[np.lexsort((judge.rng.random(len(field)), -(won + 0.5) / (played + 1)))]
        field, out = np.split(field, [(len(field) + 1) // 2])
        behind.append(out)
    return np.concatenate([field, *behind[::-1]])


def bradley_terry(judge: NoisyJudge, calls: int) -> BestFirst:
    import evalica

    a, b = _random_pairs(judge, judge.n, calls)
    winners = [evalica.Winner.X if won else evalica.Winner.Y for won in judge.ask(a, b)]
    # A draw each against a phantom is the usual prior. Without it, the unbeaten have no score.
    everyone, phantom = list(range(judge.n)), [-1] * judge.n
    winners += [evalica.Winner.Draw] * judge.n
    scores = evalica.bradley_terry(
        a.tolist() + everyone, b.tolist() + phantom, winners
    ).scores.drop(-1)
    return np.array(scores.sort_values(ascending=False).index)


def round_robin(judge: NoisyJudge, calls: int) -> BestFirst:
    """Every pair in both orders, whatever `calls` allows: the limit."""
    a, b = np.nonzero(~np.eye(judge.n, dtype=np.bool_))
    return np.argsort(-np.bincount(np.where(judge.ask(a, b), a, b)), kind="stable")


def _random_pairs(judge: NoisyJudge, size: int, count: int) -> tuple[BestFirst, BestFirst]:
    """Distinct ordered pairs, with everyone in equally many."""
    seats = judge.rng.permutation(size)
    steps = np.repeat(judge.rng.permutation(np.arange(1, size)), size)[:count]
    first = np.arange(len(steps)) % size
    return seats[first], seats[(first + steps) % size]


RIVALS: dict[str, Callable[[NoisyJudge, int], BestFirst]] = {
    "Swiss": swiss,
    "successive halving": halving,
    "Bradley-Terry on random pairs": bradley_terry,
    "round robin": round_robin,
}
