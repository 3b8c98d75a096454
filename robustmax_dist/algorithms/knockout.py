"""Multiple elimination: everyone has k+1 lives, and the living play until all of them have met.

Invariant: no pair meets twice, so whoever is out lost to k+1 distinct others. The m survivors
share m(m-1)/2 losses, at most k each, so m <= 2k+1.
Cost: every answer takes a life, so at most (k+1)n queries. Nobody plays more matches in a round
than it has lives, so no loss is wasted and half of all lives go each round: about log2 n rounds.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from robustmax_actors.protocol.messages import Elements
from robustmax_dist.algorithms.pairing import pair_up
from robustmax_dist.algorithms.table import Rounds, Settings, Table
from robustmax_dist.pairs import Keys, ends_of, merge, sides_of

SECRET_SEED = False
REUSES_ANSWERS = True

Held = Callable[[Elements], NDArray[np.int32]]


def play(table: Table, settings: Settings) -> Rounds[None]:
    """Takes over a table in any state: earlier losses count, and earlier pairs are not asked."""
    yield from eliminate(table, *_start(table), np.random.default_rng(settings.seed))


def eager_pairings(table: Table, settings: Settings, under_way: Keys, held: Held) -> Iterator[Keys]:
    """For play without rounds. Each time, the matches that the lives not `held` allow."""
    field, met, fatal = _start(table)
    met = merge(met, np.sort(under_way))
    return _pairings(table, field, met, fatal, np.random.default_rng(settings.seed), held)


def eliminate(
    table: Table, field: Elements, met: Keys, fatal: NDArray[np.int32], rng: Generator
) -> Rounds[None]:
    """Play off `field`. An element is out when its losses on the table reach `fatal`."""
    for matches in _pairings(table, field, met, fatal, rng):
        if not len(matches):
            return
        yield from table.play(*sides_of(matches))


def _start(table: Table) -> tuple[Elements, Keys, NDArray[np.int32]]:
    table.drop_the_beaten()
    field = table.playing()
    return field, table.meetings_among(field)[0], np.full(table.n, table.k + 1, np.int32)


def _pairings(
    table: Table,
    field: Elements,
    met: Keys,
    fatal: NDArray[np.int32],
    rng: Generator,
    held: Held | None = None,
) -> Iterator[Keys]:
    """A turn takes time in proportion to the living, and not to n."""
    while True:
        lives = fatal[field] - table.losses[field]
        table.drop(field[lives <= 0])
        living = (lives > 0) & ~table.parked[field]
        field, lives = field[living], lives[living]

        low, high = ends_of(met)
        met = met[table.listed[low] & table.listed[high]]  # the dead never meet again
        free = lives - held(field) if held else lives
        ready = free > 0 if held else slice(None)
        yield (matches := pair_up(field[ready], free[ready], met, rng))
        met = merge(met, matches)


def cut_short(table: Table, settings: Settings) -> None:
    table.drop_the_beaten()


def most_queries(n: int, k: int, settings: Settings) -> int:
    """In eager play, an element may have k overdue queries out as it loses its last life."""
    return min((k + 1 + k * settings.eager) * n, n * (n - 1) // 2)


def usual_queries(n: int, k: int, settings: Settings) -> int:
    return most_queries(n, k, Settings())


def most_unanswered(n: int, k: int, settings: Settings) -> int:
    """An element with k gaps may play k+1 more pairs before it is parked. Two share each gap."""
    return (2 * k + 1) * n // 2
