"""The paper's Algorithm 1: each newcomer meets a kept set of 2k+1, and one of them leaves.

Invariant: among 2k+2 elements who have all met, one lost to k+1 others. That is never the best.
Cost: exactly (n-k-1)(2k+1) queries once n >= 2k+1, in n-1 rounds.
"""

import numpy as np

from robustmax_dist.algorithms.table import NOBODY, Rounds, Settings, Table

SECRET_SEED = False


def play(table: Table, settings: Settings) -> Rounds[None]:
    k = table.k
    beaten_by: dict[int, set[int]] = {}  # the paper's S, with the losses inside it
    parked = 0
    for newcomer in range(table.n):
        opponents = list(beaten_by)
        beaten_by[newcomer] = set()
        losers = yield from table.play(
            np.full(len(opponents), newcomer, np.int32), np.array(opponents, np.int32)
        )
        for opponent, loser in zip(opponents, losers.tolist(), strict=True):
            if loser != NOBODY:
                beaten_by[loser].add(newcomer + opponent - loser)
        if NOBODY in losers:
            for element in [element for element in beaten_by if table.parked[element]]:
                del beaten_by[element]  # it plays no more, but still holds a place
                parked += 1

        while beaten_by and len(beaten_by) + parked > 2 * k + 1:
            weakest = max(beaten_by, key=lambda element: len(beaten_by[element]))
            if len(beaten_by[weakest]) <= k:
                break  # only gaps can bring this about, and they are no evidence
            table.drop(weakest)
            del beaten_by[weakest]
            for winners in beaten_by.values():
                winners.discard(weakest)


def most_queries(n: int, k: int, settings: Settings) -> int:
    return (n - k - 1) * (2 * k + 1) if n > 2 * k else n * (n - 1) // 2
