"""The m best: play `knockout` again and again, each time without those who have earned a place.

Invariant: whoever is dropped has k+m losses, or k+1 losses to others who are dropped. The best
honest element among the dropped loses only to liars among them, so m honest ones are better. The
listed have all met, so at most k+m of them are honest, and the list has at most 2k+m.
Cost: nobody loses more than k+m times, so at most (k+m)n. Only those who lost to a listed element
play again, which makes it about (k+1)n when n is far above m.
"""

import numpy as np

from robustmax_actors.protocol.messages import Elements
from robustmax_dist.algorithms.knockout import eliminate
from robustmax_dist.algorithms.table import Rounds, Settings, Table, answered
from robustmax_dist.pairs import Keys, ends_of, keys_of

SECRET_SEED = False
REUSES_ANSWERS = True


def play(table: Table, settings: Settings) -> Rounds[None]:
    k, certain_end = table.k, np.full(table.n, table.k + settings.top, np.int32)
    rng, history = np.random.default_rng(settings.seed), _History(table)
    placed = np.empty(0, np.int32)
    while True:
        # A loss to one who stays on the list is forgiven, up to k+m losses in all.
        staying = np.union1d(placed, np.flatnonzero(table.parked & (table.losses < certain_end)))
        fatal = np.minimum(k + 1 + history.losses_to(staying), certain_end)
        table.listed[:] = table.losses < fatal
        table.listed[staying] = True
        contenders = np.setdiff1d(table.playing(), placed, assume_unique=True)
        if not len(contenders):
            break
        yield from eliminate(table, contenders, history.meetings_among(contenders), fatal, rng)
        finalists = table.playing()
        yield from eliminate(table, finalists, history.meetings_among(finalists), certain_end, rng)
        placed = table.playing()
    _keep_only_the_unproven(table, settings.top)


def cut_short(table: Table, settings: Settings) -> None:
    table.listed[:] = True
    _keep_only_the_unproven(table, settings.top)


def most_queries(n: int, k: int, settings: Settings) -> int:
    return min((k + settings.top) * n, n * (n - 1) // 2)


def most_unanswered(n: int, k: int, settings: Settings) -> int:
    """As for `knockout`, with up to k+m lives."""
    return (2 * k + settings.top) * n // 2


def usual_queries(n: int, k: int, settings: Settings) -> int:
    again = 2 * (k + 1) * settings.top * n.bit_length() + (2 * k + settings.top) ** 2 // 2
    return min((k + 1) * n + again, most_queries(n, k, settings))


def _keep_only_the_unproven(table: Table, m: int) -> None:
    """Drop everyone, and take back whoever lacks the evidence, until the rest have it."""
    winners, losers = table.answers()
    in_doubt = table.listed & (table.losses < table.k + m)
    rows = in_doubt[losers]
    winners, losers, kept = winners[rows], losers[rows], np.zeros(table.n, np.bool_)
    to_the_dropped = table.losses.astype(np.int64)
    while (back := in_doubt & ~kept & (to_the_dropped <= table.k)).any():
        kept |= back
        to_the_dropped -= np.bincount(losers[back[winners]], minlength=table.n)
    table.listed[:] = kept


class _History:
    """The table's history, sorted so that a few elements' matches are quickly found in millions.

    Nearly all of it is played at the start. That part is sorted once, and the rest anew.
    """

    def __init__(self, table: Table) -> None:
        self._table = table
        self._bulk = self._rest = self._sorted(table.rounds)
        self._bulk_rounds = self._rounds = 0

    def losses_to(self, elements: Elements) -> Elements:
        victims = np.concatenate(
            [ends_of(_starting_with(elements, wins))[1] for wins, _ in self._parts()]
        )
        return np.bincount(victims, minlength=self._table.n).astype(np.int32)

    def meetings_among(self, elements: Elements) -> Keys:
        inside = np.zeros(self._table.n, np.bool_)
        inside[elements] = True
        theirs = np.concatenate(
            [_starting_with(elements, pairs) for part in self._parts() for pairs in part]
        )
        theirs = theirs[inside[ends_of(theirs)[1]]]
        return np.sort(keys_of(*ends_of(theirs)))

    def _parts(self) -> list[tuple[Keys, Keys]]:
        if self._rounds < self._table.rounds:
            self._rest, self._rounds = self._sorted(self._bulk_rounds), self._table.rounds
            if not self._bulk_rounds:
                self._bulk, self._rest, self._bulk_rounds = self._rest, self._bulk, self._rounds
        return [self._bulk, self._rest]

    def _sorted(self, since: int) -> tuple[Keys, Keys]:
        """The answered pairs with the winner first, and the unanswered ones."""
        left, right, outcomes = self._table.asked(since)
        winners, losers = self._table.answers(since)
        silent = ~answered(outcomes)
        return np.sort(winners.astype(np.int64) << 32 | losers), np.sort(
            keys_of(left[silent], right[silent])
        )


def _starting_with(elements: Elements, keys: Keys) -> Keys:
    if not len(keys):
        return keys
    starts, ends = (keys.searchsorted((elements.astype(np.int64) + step) << 32) for step in (0, 1))
    sizes = ends - starts
    found: Keys = keys[np.repeat(starts - sizes.cumsum() + sizes, sizes) + np.arange(sizes.sum())]
    return found
