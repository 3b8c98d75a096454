"""Find cycles among the answers that share no element. Each holds a liar of its own."""

from collections.abc import Iterable

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from robustmax_actors.protocol.messages import Elements

Cycle = list[int]
"""Each element beat the next, and the last beat the first."""


class CycleGraph:
    """The answers that lie on some cycle."""

    def __init__(self, winners: Elements, losers: Elements, n: int) -> None:
        order = winners.argsort(kind="stable")
        winners, losers = _on_cycles(winners[order], losers[order], n)
        self._elements = np.unique(winners)
        self._winners, self._losers = (
            self._elements.searchsorted(ends).astype(np.int32) for ends in (winners, losers)
        )

    def __len__(self) -> int:
        return len(self._winners)

    def pack(
        self, most: int, rng: Generator, avoiding: Iterable[int] = (), through: int | None = None
    ) -> list[Cycle]:
        """Up to `most` short cycles. Given `through`, all hold it, and share only it."""
        size = len(self._elements)
        free = ~np.isin(self._elements, list(avoiding))
        hub = np.flatnonzero(self._elements == through).tolist()
        winners, losers = self._winners, self._losers
        cycles: list[Cycle] = []
        while len(cycles) < most:
            free[hub] = True
            rows = free[winners] & free[losers]
            winners, losers = _on_cycles(winners[rows], losers[rows], size)
            if not len(winners) or (through is not None and not np.isin(hub, winners).any()):
                break
            graph = _graph(winners, losers, size)
            cycle = _shortest_through(
                hub[0] if hub else int(rng.choice(winners)), graph, winners, losers
            )
            # Every cycle holds a liar, and the shortest cycle through a liar is short.
            while not hub and len(cycle) > 3:
                shorter = min(
                    (_shortest_through(e, graph, winners, losers) for e in cycle), key=len
                )
                if len(shorter) == len(cycle):
                    break
                cycle = shorter
            free[cycle] = False
            cycles.append(self._elements[cycle].tolist())
        return cycles


def _graph(winners: Elements, losers: Elements, n: int) -> "csr_array[np.float64]":
    """`winners` is sorted."""
    starts = np.concatenate(([0], np.bincount(winners, minlength=n).cumsum())).astype(np.int32)
    return csr_array((np.ones(len(losers)), losers, starts), shape=(n, n))


def _on_cycles(winners: Elements, losers: Elements, n: int) -> tuple[Elements, Elements]:
    if not len(winners):
        return winners, losers
    _, group = connected_components(_graph(winners, losers, n), connection="strong")
    inside = group[winners] == group[losers]
    return winners[inside], losers[inside]


def _shortest_through(
    start: int, graph: "csr_array[np.float64]", winners: Elements, losers: Elements
) -> Cycle:
    order, reached_from = breadth_first_order(graph, start)
    path = [int(order[np.isin(order, winners[losers == start]).argmax()])]
    while path[-1] != start:
        path.append(int(reached_from[path[-1]]))
    return path[::-1]
