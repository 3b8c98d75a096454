"""What the cycles among the answers prove. Each shows a lie, or a judge at odds with itself."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from robustmax_dist.analysis.evidence import Evidence
from robustmax_dist.consistency.cycles import CycleGraph
from robustmax_dist.consistency.liars import GaveUpError, liars_that_explain

MOST_EXAMPLES = 5
_MOST_SEARCHES = 2000


class Cycles(Struct):
    elements: int
    """How many lie on some cycle."""
    examples: list[list[str]]
    """In each, every element beat the next, and the last beat the first."""


class Counterexample(Struct):
    """If these were the liars, the element could be the true maximum: nobody else beat it."""

    element: str
    liars: list[str]


class Search(NamedTuple):
    found: Counterexample | None = None
    ruled_out: bool = False
    """Whether some k liars explain the answers, but surely none that make a suspect the best."""
    too_many_lie: bool = False


def find_cycles(evidence: Evidence) -> Cycles:
    graph = _graph_of(evidence)
    on_a_cycle = np.flatnonzero(graph.wins)
    busiest = on_a_cycle[np.argsort(-graph.wins[on_a_cycle], kind="stable")[:MOST_EXAMPLES]]
    examples: dict[frozenset[int], list[int]] = {}
    for hub in busiest.tolist():
        for cycle in graph.through(hub, 1):
            examples.setdefault(frozenset(cycle), cycle)
    return Cycles(
        int(evidence.decided[on_a_cycle].sum()),
        [list(map(evidence.name, cycle)) for cycle in sorted(examples.values(), key=len)],
    )


def search_among(evidence: Evidence, suspects: NDArray[np.intp]) -> Search:
    """For a dropped element that could still be the best, and for the liars that it would take.

    They are all who beat it, and enough others to break every cycle among the remaining answers.
    """
    k = evidence.plan.k
    suspects = suspects[evidence.loss_counts[suspects] <= k]
    if not len(suspects):
        return Search()
    graph, by_loser = _graph_of(evidence), evidence.losers.argsort(kind="stable")
    starts = evidence.losers[by_loser].searchsorted(np.arange(evidence.n + 1))
    tried: set[object] = set()
    try:
        if liars_that_explain(graph, k) is None:
            return Search(too_many_lie=True)
        for suspect in suspects[np.argsort(-evidence.win_counts[suspects], kind="stable")].tolist():
            victors = evidence.winners[by_loser[starts[suspect] : starts[suspect + 1]]].tolist()
            # Those who lie on no cycle differ only in their number.
            on_cycles = frozenset(e for e in (suspect, *victors) if graph.wins[e])
            case = on_cycles, suspect if graph.wins[suspect] else None, len(victors)
            if case in tried:
                continue
            tried.add(case)
            if (liars := liars_that_explain(graph, k, victors, honest=suspect)) is not None:
                names = list(map(evidence.name, liars))
                return Search(Counterexample(evidence.name(suspect), names))
            if len(tried) > _MOST_SEARCHES:
                raise GaveUpError
    except GaveUpError:
        return Search()
    return Search(ruled_out=True)


def _graph_of(evidence: Evidence) -> CycleGraph:
    # Values that tie are equal. A judge may also tie entries that are merely close.
    decisive = ~(evidence.ties & evidence.plan.is_judged)
    return CycleGraph(evidence.winners[decisive], evidence.losers[decisive], evidence.n)
