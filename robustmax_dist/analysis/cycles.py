"""Find cycles among the answers. Each one proves a lie, or a judge at odds with itself."""

import numpy as np
from msgspec import Struct

from robustmax_dist.analysis.evidence import Evidence
from robustmax_dist.consistency.cycles import CycleGraph

MOST_EXAMPLES = 5


class Cycles(Struct):
    elements: int
    """How many lie on some cycle."""
    examples: list[list[str]]
    """In each, every element beat the next, and the last beat the first."""


def graph_of(evidence: Evidence) -> CycleGraph:
    # Values that tie are equal. A judge may also tie entries that are merely close.
    decisive = ~(evidence.ties & evidence.plan.is_judged)
    return CycleGraph(evidence.winners[decisive], evidence.losers[decisive], evidence.n)


def find_cycles(evidence: Evidence) -> Cycles:
    graph = graph_of(evidence)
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
