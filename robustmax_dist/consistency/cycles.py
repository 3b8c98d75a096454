"""Find cycles among the answers that share no element. Each holds a liar of its own.

A tie is an edge each way. A cycle counts only if one of its edges is a clear win, since equals may
well tie all round.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from robustmax_actors.protocol.messages import Elements
from robustmax_dist.pairs import Mask

Cycle = list[int]
"""Each element beat or tied the next, and the last beat the first."""

_LARGE = 100_000
"""Past this many edges, a pass over all of them costs far more than a search."""


class _Edges(NamedTuple):
    """Sorted by their winners."""

    winners: Elements
    losers: Elements
    clear: Mask

    def only(self, rows: Mask | NDArray[np.intp]) -> "_Edges":
        return _Edges(self.winners[rows], self.losers[rows], self.clear[rows])

    def matrix(self, n: int) -> "csr_array[np.float64]":
        """A tie weighs 1, and a clear win 2."""
        starts = np.concatenate(([0], np.bincount(self.winners, minlength=n).cumsum()))
        weights = 1.0 + self.clear
        return csr_array((weights, self.losers, starts.astype(np.int32)), shape=(n, n))

    def on_cycles(self, n: int) -> "_Edges":
        if not len(self.winners):
            return self
        _, group = connected_components(self.matrix(n), connection="strong")
        group_of_edge = group[self.winners]
        inside = group_of_edge == group[self.losers]
        at_odds = np.zeros(n, np.bool_)
        at_odds[group_of_edge[inside & self.clear]] = True
        return self.only(inside & at_odds[group_of_edge])

    def starts(self, n: int) -> Elements:
        """Where a cycle may close: those who have clearly lost, each as often as it has won."""
        beaten = np.zeros(n, np.bool_)
        beaten[self.losers[self.clear]] = True
        return self.winners[beaten[self.winners]]


class CycleGraph:
    """The answers that lie on some cycle. None may be given twice: scipy would search for ever."""

    def __init__(
        self, winners: Elements, losers: Elements, n: int, ties: Mask | None = None
    ) -> None:
        edges = _Edges(winners, losers, np.ones(len(winners), np.bool_))
        if ties is not None:
            there, back = (winners, losers, ~ties), (losers[ties], winners[ties], ~ties[ties])
            edges = _Edges._make(map(np.concatenate, zip(there, back, strict=True)))
        edges = edges.only(edges.winners.argsort(kind="stable")).on_cycles(n)
        self.wins = np.bincount(edges.winners, minlength=n)
        """For each element, how many of these answers it has won or tied."""
        self.has_ties = not edges.clear.all()
        self._elements = np.flatnonzero(self.wins)
        seat = (np.cumsum(self.wins > 0) - 1).astype(np.int32)
        self._edges = _Edges(seat[edges.winners], seat[edges.losers], edges.clear)
        self._down = self._edges.matrix(len(self._elements))
        self._up = self._down.tocsc()
        self._starts = self._edges.starts(len(self._elements))

    def __len__(self) -> int:
        return len(self._edges.winners)

    def pack(self, most: int, rng: Generator, avoiding: Iterable[int] = ()) -> list[Cycle]:
        """Up to `most` short cycles. Fewer only if no other is left."""
        free, edges = ~np.isin(self._elements, list(avoiding)), self._edges
        starts, missed = self._starts, False
        cycles: list[Cycle] = []
        while len(cycles) < most:
            if missed or len(edges.winners) <= _LARGE:
                edges = edges.only(free[edges.winners] & free[edges.losers]).on_cycles(len(free))
                starts = edges.starts(len(free))
            if not len(starts):
                break
            start = int(rng.choice(starts))
            cycle = self._shortened(self._shortest(start, free), free) if free[start] else []
            missed = not cycle
            if cycle:
                free[cycle] = False
                cycles.append(self._elements[cycle].tolist())
        return cycles

    def through(self, hub: int, most: int, avoiding: Iterable[int] = ()) -> list[Cycle]:
        """Up to `most` cycles that share only `hub`. In a large graph, long ones are missed."""
        free = ~np.isin(self._elements, list(avoiding))
        cycles: list[Cycle] = []
        while self.wins[hub] and len(cycles) < most:
            cycle = self._shortest(int(self._elements.searchsorted(hub)), free, effort=_LARGE)
            if not cycle:
                break
            free[cycle] = False
            cycles.append(self._elements[cycle].tolist())
        return cycles

    def _shortened(self, cycle: Cycle, free: Mask) -> Cycle:
        """Every cycle holds a liar, and the shortest cycle through a liar is short."""
        while len(cycle) > 3:
            best = cycle
            for member in cycle:
                best = self._shortest(member, free, longest=len(best) - 1) or best
            if best is cycle:
                break
            cycle = best
        return cycle

    def _shortest(
        self, start: int, free: Mask, longest: float = math.inf, effort: float = math.inf
    ) -> Cycle:
        """Search down from `start` and up from those who beat it, until the two meet."""
        reached_from = np.full(len(free), -1, np.int32)
        steps_back = np.zeros(len(free), np.int32)
        free = free.copy()
        free[start] = False
        span = slice(*self._up.indptr[start : start + 2])
        above = self._up.indices[span][self._up.data[span] > 1]
        below, above, length, depth = np.array([start]), above[free[above]], 1, 1
        steps_back[above] = depth
        while len(below) and len(above) and length < longest:
            down, up = _degree(self._down, below), _degree(self._up, above)
            if min(down, up) > effort:
                break
            if length == 1 or down <= up:
                parents, found = _neighbours(self._down, below, free & (reached_from < 0))
                reached_from[found], below = parents, found
            else:
                _, above = _neighbours(self._up, above, free & (steps_back == 0))
                depth += 1
                steps_back[above] = depth
            length += 1
            if len(met := below[steps_back[below] > 0]):
                return self._joined(int(met[0]), start, reached_from, steps_back)
        return []

    def _joined(self, met: int, start: int, reached_from: Elements, steps_back: Elements) -> Cycle:
        path = [met]
        while path[0] != start:
            path.insert(0, int(reached_from[path[0]]))
        while (steps := steps_back[path[-1]]) > 1:
            beaten = self._down.indices[slice(*self._down.indptr[path[-1] : path[-1] + 2])]
            path.append(int(beaten[steps_back[beaten] == steps - 1][0]))
        return path


def _degree(matrix: Any, nodes: NDArray[Any]) -> int:
    return int((matrix.indptr[nodes + 1] - matrix.indptr[nodes]).sum())


def _neighbours(matrix: Any, nodes: NDArray[Any], allowed: Mask) -> tuple[Elements, Elements]:
    """Each allowed neighbour once, in the order found, with the node that it was found from."""
    starts = matrix.indptr[nodes]
    sizes = matrix.indptr[nodes + 1] - starts
    found = matrix.indices[
        np.repeat(starts - sizes.cumsum() + sizes, sizes) + np.arange(sizes.sum())
    ]
    rows = np.flatnonzero(allowed[found])
    rows = np.sort(rows[np.unique(found[rows], return_index=True)[1]])
    return np.repeat(nodes, sizes)[rows], found[rows]
