"""A line of elements, best first, and the two things that `rank` does to it."""

import heapq

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from robustmax_actors.protocol.messages import Elements
from robustmax_dist.algorithms.table import NOBODY, Rounds, Table
from robustmax_dist.pairs import keys_of, locate, sides_of

UNASKED, IN_ORDER, UPSET, SILENT = range(4)
Band = NDArray[np.int8]
"""At [i, d]: how the element at place i did against the one d+1 places below it."""

_SPREAD = 0.16
"""Pivots are drawn from this share of an interval, so that no liar can mislead many searches."""


class Line:
    def __init__(self, table: Table, members: Elements, rng: Generator) -> None:
        self.members = members
        self.table = table
        self._rng = rng

    def __len__(self) -> int:
        return len(self.members)

    def places(self) -> Elements:
        """For every element, its place in the line, or -1."""
        place = np.full(self.table.n, -1, np.int32)
        place[self.members] = np.arange(len(self))
        return place

    def remove(self, places: NDArray[np.intp] | NDArray[np.bool_]) -> Elements:
        removed, self.members = self.members[places], np.delete(self.members, places)
        return removed

    def search(
        self,
        batch: Elements,
        *,
        insert: bool = True,
        within: tuple[Elements, Elements] | None = None,
    ) -> Rounds[NDArray[np.intp]]:
        """All search by halves at once. Of those who end in one gap, one goes in at a time.

        Without `insert`, returns each one's gap: the number of members above it.
        `within` gives each one's first and last gap.
        """
        table, rows = self.table, np.arange(len(batch))
        known_keys, known_losers = self._meetings_of(batch)
        low, high, gaps = np.zeros_like(rows), np.full_like(rows, len(self)), np.zeros_like(rows)
        if within:
            low[:], high[:] = within
        while True:
            going_on = ~table.parked[batch[rows]]
            if len(arrived := np.flatnonzero((low == high) & going_on)):
                if insert:
                    taken, first = np.unique(low[arrived], return_index=True)
                    arrived = arrived[first]
                    self.members = np.insert(self.members, taken, batch[rows[arrived]])
                    before = np.bincount(taken + 1, minlength=len(self) + 2).cumsum()
                    low, high = low + before[low], high + before[high + 1]
                going_on[arrived] = False
            if not going_on.all():
                gaps[rows] = low
                rows, low, high = rows[going_on], low[going_on], high[going_on]
            if not len(rows):
                return gaps
            share = self._rng.uniform(0.5 - _SPREAD / 2, 0.5 + _SPREAD / 2, len(rows))
            middle = low + ((high - low) * share).astype(np.intp)
            searchers, pivots = batch[rows], self.members[middle]
            keys, losers = keys_of(searchers, pivots), np.full(len(rows), NOBODY, np.int32)
            places, known = locate(known_keys, keys)
            losers[known] = known_losers[places[known]]
            new = ~known & ~table.parked[pivots]
            losers[new] = yield from table.play(*sides_of(keys[new]))
            # Silence leaves the search to go on below. It proves nothing: the checks do that.
            above = losers == pivots
            low, high = np.where(above, low, middle + 1), np.where(above, middle, high)

    def meet_next(self, width: int) -> Rounds[Band]:
        """Have each member meet the next `width` below it."""
        band = np.zeros((len(self), width), np.int8)
        place = self.places()
        self._note(band, place, 0)
        upper, offset = np.nonzero(band == UNASKED)
        inside = upper + offset + 1 < len(self)
        pairs = keys_of(self.members[upper[inside]], self.members[(upper + offset + 1)[inside]])
        since = self.table.rounds
        yield from self.table.play(*sides_of(pairs))
        self._note(band, place, since)
        return band

    def _note(self, band: Band, place: Elements, since: int) -> None:
        left, right, outcomes = self.table.asked(since)
        a, b = place.take(left), place.take(right)
        upper, distance = np.minimum(a, b), np.abs(a - b)
        rows = np.flatnonzero((upper >= 0) & (distance <= band.shape[1]))
        upper, losers = upper[rows], self.table.losers_of(left[rows], right[rows], outcomes[rows])
        how = np.where(losers == NOBODY, SILENT, IN_ORDER + (losers == self.members[upper]))
        band[upper, distance[rows] - 1] = how

    def _meetings_of(self, batch: Elements) -> tuple[NDArray[np.int64], Elements]:
        inside = np.zeros(self.table.n, np.bool_)
        inside[batch] = True
        left, right, outcomes = self.table.asked()
        rows = np.flatnonzero(inside.take(left) | inside.take(right))
        keys = keys_of(left[rows], right[rows])
        order = keys.argsort()
        return keys[order], self.table.losers_of(left[rows], right[rows], outcomes[rows])[order]


def likely_order(table: Table) -> Elements:
    """All who have an answer, each after those who beat it, as far as cycles allow."""
    winners, losers = table.answers()
    by_winner = losers[winners.argsort(kind="stable")].tolist()
    starts = np.concatenate(([0], np.bincount(winners, minlength=table.n).cumsum())).tolist()
    above = np.bincount(losers, minlength=table.n).tolist()
    queue = [(above[element], 0, element) for element in np.union1d(winners, losers).tolist()]
    heapq.heapify(queue)
    order: dict[int, None] = {}
    while queue:
        element = heapq.heappop(queue)[2]
        if element not in order:
            order[element] = None
            for beaten in by_winner[starts[element] : starts[element + 1]]:
                above[beaten] -= 1
                # In a cycle, go on with the one that has lost most to those already in the order.
                heapq.heappush(
                    queue, (above[beaten], above[beaten] - int(table.losses[beaten]), beaten)
                )
    return np.array(list(order), np.int32)
