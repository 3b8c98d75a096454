"""Multiple elimination: everyone has k+1 lives, and the living play until all of them have met.

Invariant: no pair meets twice, so whoever is out lost to k+1 distinct others. The m survivors
share m(m-1)/2 losses, at most k each, so m <= 2k+1.
Cost: every answer takes a life, so at most (k+1)n queries. Nobody plays more matches in a round
than it has lives, so no loss is wasted and half of all lives go each round: about log2 n rounds.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from robustmax_actors.protocol.messages import Elements
from robustmax_dist.algorithms.pairing import pair_up
from robustmax_dist.algorithms.table import Rounds, Settings, Table
from robustmax_dist.pairs import Keys, ends_of, merge, sides_of

SECRET_SEED = False
REUSES_ANSWERS = True


def play(table: Table, settings: Settings) -> Rounds[None]:
    """Takes over a table in any state: earlier losses count, and earlier pairs are not asked."""
    table.drop_the_beaten()
    field = table.playing()
    met, _ = table.meetings_among(field)
    fatal = np.full(table.n, table.k + 1, np.int32)
    yield from eliminate(table, field, met, fatal, np.random.default_rng(settings.seed))


def eliminate(
    table: Table, field: Elements, met: Keys, fatal: NDArray[np.int32], rng: Generator
) -> Rounds[None]:
    """Play off `field`. An element is out when its losses on the table reach `fatal`."""
    while True:
        lives = fatal[field] - table.losses[field]
        table.drop(field[lives <= 0])
        living = (lives > 0) & ~table.parked[field]
        field, lives = field[living], lives[living]

        low, high = ends_of(met)
        met = met[table.listed[low] & table.listed[high]]  # the dead never meet again
        matches = pair_up(field, lives, met, rng)
        if not len(matches):
            return
        yield from table.play(*sides_of(matches))
        met = merge(met, matches)


def cut_short(table: Table, settings: Settings) -> None:
    table.drop_the_beaten()


def most_queries(n: int, k: int, settings: Settings) -> int:
    return min((k + 1) * n, n * (n - 1) // 2)


def most_unanswered(n: int, k: int, settings: Settings) -> int:
    """An element with k gaps may play k+1 more pairs before it is parked. Two share each gap."""
    return (2 * k + 1) * n // 2
