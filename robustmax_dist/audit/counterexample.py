"""Look for a dropped element that could still be the best, and for the liars that it would take.

They are all who beat it, and enough others to break every cycle among the remaining answers.
"""

from typing import NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from robustmax_dist.analysis.cycles import graph_of
from robustmax_dist.analysis.evidence import Evidence
from robustmax_dist.consistency.liars import GaveUpError, liars_that_explain

_MOST_SEARCHES = 2000


class Counterexample(Struct):
    """If these were the liars, the element could be the true maximum: nobody else beat it."""

    element: str
    liars: list[str]


class Search(NamedTuple):
    found: Counterexample | None = None
    ruled_out: bool = False
    """Whether some k liars explain the answers, but surely none that make a suspect the best."""
    too_many_lie: bool = False


def search_among(evidence: Evidence, suspects: NDArray[np.intp]) -> Search:
    k = evidence.plan.k
    suspects = suspects[evidence.loss_counts[suspects] <= k]
    if not len(suspects):
        return Search()
    graph, by_loser = graph_of(evidence), evidence.losers.argsort(kind="stable")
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
