"""Everyone meets everyone, and the 2k+1 with the fewest losses stay: the paper's rank lemma.

Invariant: the best element loses at most k times, and at most 2k+1 elements can do that.
Cost: n(n-1)/2 queries, in a few large rounds.
"""

import numpy as np

from robustmax_dist.algorithms.table import Rounds, Settings, Table
from robustmax_dist.pairs import keys_of, locate

SECRET_SEED = False
REUSES_ANSWERS = True
PLAYS_EVERY_PAIR = True
_PAIRS_PER_ROUND = 1 << 22


def play(table: Table, settings: Settings) -> Rounds[None]:
    n, k = table.n, table.k
    table.listed[:] = True
    met, _ = table.meetings_among(np.arange(n, dtype=np.int32))
    # Seat everyone in a circle, and play by distance. Short first rounds find the silent.
    start, width = 1, k // 2 + 1
    while start <= n // 2:
        distances = np.arange(start, min(start + width, n // 2 + 1), dtype=np.int32)
        left = np.tile(np.arange(n, dtype=np.int32), len(distances))
        distance = np.repeat(distances, n)
        right = (left + distance) % n
        once = (2 * distance < n) | (left < right)
        due = once & ~table.parked[left] & ~table.parked[right]
        due &= ~locate(met, keys_of(left, right))[1]
        yield from table.play(left[due], right[due])
        start += width
        if not (table.unreachable() & ~table.parked).any():  # as after an appeal
            width = max(1, _PAIRS_PER_ROUND // n)

    surplus = np.argsort(table.points, kind="stable")[2 * k + 1 :].astype(np.int32)
    table.drop(surplus[table.losses[surplus] > k])  # with gaps, the surplus may lack evidence


def most_queries(n: int, k: int, settings: Settings) -> int:
    return n * (n - 1) // 2
