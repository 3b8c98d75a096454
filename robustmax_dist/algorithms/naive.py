"""One pass with a running champion, as `max()` does it. The paper's foil.

Invariant: none that survives a lie. One false answer drops the best element for good.
Cost: n-1 queries, in as many rounds.
"""

from collections import deque

import numpy as np

from robustmax_dist.algorithms.table import NOBODY, Rounds, Settings, Table

SECRET_SEED = False


def play(table: Table, settings: Settings) -> Rounds[None]:
    champion, *rest = range(table.n)
    challengers = deque(rest)
    turned_away: list[int] = []  # got no answer; they stay on the list
    while challengers:
        challenger = challengers.popleft()
        (loser,) = yield from table.play(*np.array([[challenger], [champion]], np.int32))
        if loser != NOBODY:
            table.drop(loser)
            champion = challenger if loser == champion else champion
        elif not table.parked[challenger]:
            turned_away.append(challenger)
        if table.parked[champion]:
            challengers.extendleft(reversed(turned_away))
            turned_away.clear()
            if challengers:
                champion = challengers.popleft()


def most_queries(n: int, k: int, settings: Settings) -> int:
    return n - 1
