"""How many liars it takes to explain the answers: the fewest elements that break every cycle.

That is a hard problem, so the search has a limit, and gives a number that is surely needed.
"""

import math
from collections.abc import Sequence

import numpy as np

from robustmax_dist.consistency.cycles import Cycle, CycleGraph

_MOST_TRIES = 60
_EFFORT = 5_000_000
"""Tries end once the answers that they have looked at are this many."""
_SOLVER_EFFORT = 70_000
"""Or once the cycles that the solver was given, times the liars that are needed, are this many."""
_PACKINGS_IN_A_TRY = 6
_SMALL = 64
"""Among more elements than this, branching takes the solver seconds, and seldom ends."""
_MOST_KNOWN = 2000


def least_liars(graph: CycleGraph, enough: int, known: Sequence[Cycle] = ()) -> int:
    """Up to `enough`. Blame the fewest for the cycles that are known, and look for others."""
    rng = np.random.default_rng(0)
    cycles = graph.pack(enough, rng)
    least = len(cycles)
    cycles += known[:_MOST_KNOWN]
    solved = 0
    for _ in range(min(_MOST_TRIES, _EFFORT // (1 + len(graph) * (1 + least)))):
        solved += len(set(map(frozenset, cycles))) * least
        if not 0 < least < enough or solved > _SOLVER_EFFORT:
            break
        needed, blamed = _fewest_to_break(cycles)
        others = graph.pack(enough, rng, blamed)
        least = max(least, needed)
        if not others or needed < len(blamed):  # all is explained, or the solver is at its end
            break
        cycles += others
        for _ in range(_PACKINGS_IN_A_TRY - 1):  # sparing some of the blamed brings out more
            cycles += graph.pack(enough, rng, rng.permutation(blamed)[1:].tolist())
    return min(least, enough)


class GaveUpError(Exception):
    pass


def liars_that_explain(
    graph: CycleGraph, most: int, known: Sequence[int] = (), honest: int | None = None
) -> list[int] | None:
    """At most so many, the `known` ones first. None if there surely are none."""
    rng, cycles, blamed = np.random.default_rng(0), list[Cycle](), list[int]()
    if (spare := most - len(known)) < 0:
        return None
    for _ in range(_MOST_TRIES):
        found = graph.pack(spare + 1, rng, [*known, *blamed])
        if not found:
            return [*known, *blamed]
        if len(found) > spare:  # each holds a liar of its own
            return None
        cycles += [[member for member in cycle if member != honest] for cycle in found]
        needed, blamed = _fewest_to_break(cycles)
        if needed > spare:
            return None
        if len(blamed) > spare:
            break
    raise GaveUpError


def _fewest_to_break(cycles: list[Cycle]) -> tuple[int, list[int]]:
    """How many are surely needed, and the fewest that the solver has found to do."""
    from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import
    from scipy.sparse import csr_array

    distinct = sorted({tuple(sorted(cycle)) for cycle in cycles})
    elements, columns = np.unique(np.concatenate(distinct), return_inverse=True)
    rows = np.repeat(np.arange(len(distinct)), list(map(len, distinct)))
    solution = milp(
        np.ones(len(elements)),
        integrality=np.ones(len(elements), np.intp),
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(csr_array((np.ones(len(rows)), (rows, columns))), lb=1),
        options={"node_limit": 100 if len(elements) <= _SMALL else 1},
    )
    if solution.x is None or solution.mip_dual_bound is None:
        return 0, elements.tolist()
    return math.ceil(solution.mip_dual_bound - 1e-4), elements[solution.x > 0.5].tolist()
