"""Find cycles among the answers. Each one proves a lie, or a judge at odds with itself."""

import numpy as np
from msgspec import Struct
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from robustmax_dist.audit.evidence import Evidence

MOST_EXAMPLES = 5


class Cycles(Struct):
    elements: int
    """How many lie on some cycle."""
    examples: list[list[str]]
    """In each, every element beat the next, and the last beat the first."""


def find_cycles(evidence: Evidence) -> Cycles:
    if not len(evidence.winners):
        return Cycles(0, [])
    n, decisive = evidence.n, ~evidence.halved
    winners, losers = evidence.winners[decisive], evidence.losers[decisive]
    _, group = connected_components(_graph(winners, losers, n), connection="strong")
    inside = group[winners] == group[losers]
    winners, losers = winners[inside], losers[inside]
    graph = _graph(winners, losers, n)

    wins = np.bincount(winners, minlength=n)
    on_a_cycle = np.flatnonzero(wins)
    examples: dict[frozenset[int], list[int]] = {}
    for start in on_a_cycle[np.argsort(-wins[on_a_cycle], kind="stable")[:MOST_EXAMPLES]].tolist():
        # The nearest of those who beat the start closes the shortest cycle through it.
        order, reached_from = breadth_first_order(graph, start)
        path = [int(order[np.isin(order, winners[losers == start])][0])]
        while path[-1] != start:
            path.append(int(reached_from[path[-1]]))
        examples.setdefault(frozenset(path), path[::-1])
    name = evidence.name
    shortest_first = sorted(examples.values(), key=len)
    return Cycles(
        int(evidence.decided[on_a_cycle].sum()),
        [[name(element) for element in path] for path in shortest_first],
    )


def _graph(winners: np.ndarray, losers: np.ndarray, n: int) -> "csr_array[np.float64]":
    return csr_array((np.ones(len(winners)), (winners, losers)), shape=(n, n))
