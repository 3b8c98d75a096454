"""Shorten a shortlist by the cycles among the answers that are there already.

If x were the best honest element, all who beat it would be liars, and so would one member of each
cycle. If x were honest at all, each cycle would hold a liar other than x.

Invariant: x is ruled out only if those who beat it, and disjoint cycles that avoid them, number
more than k. It is exposed only if k+1 cycles have no element in common but x.
A judge's ties are left out, since it may tie entries that are merely close. And as its own upsets
make cycles too, only those are exposed who lie on three of their own, and together explain all.
Cost: no queries. The most cycles is a hard problem, so a greedy packing may rule out too few.
"""

from itertools import chain
from typing import NamedTuple

import numpy as np

from robustmax_dist.algorithms.table import Settings, Table
from robustmax_dist.consistency.cycles import Cycle, CycleGraph

_EFFORT = 1_000_000
"""Packings are tried again while the answers that they have looked at are fewer than this."""
_MOST_TRIES = 8
_MORE_THAN_NOISE = 3


class Narrowing(NamedTuple):
    ruled_out: dict[int, list[Cycle]]
    exposed: dict[int, list[Cycle]]
    inconsistent: bool = False
    """No k liars explain the answers, so nothing follows from them, and nobody is dropped."""


def narrow(
    table: Table, settings: Settings, *, judged: bool = False, to_explain: float = 0
) -> Narrowing:
    """`to_explain` is how many liars the answers take. Nobody is exposed unless so many are."""
    k, rng = table.k, np.random.default_rng(settings.seed)
    winners, losers = table.answers(with_ties=not judged)
    graph = CycleGraph(winners, losers, table.n)
    packed = graph.pack(k + 1, rng)
    for _ in range(min(_MOST_TRIES, _EFFORT // (1 + len(graph) * (1 + len(packed))))):
        if 0 < len(packed) < k:
            packed = max(packed, graph.pack(k + 1, rng), key=len)
    if len(packed) > k:
        return Narrowing({}, {}, inconsistent=True)

    exposed = {}
    for cycle in packed:
        others = [other for other in packed if other is not cycle]
        for suspect in cycle:
            wanted = max(k + 1 - len(others), _MORE_THAN_NOISE if judged else 0)
            petals = graph.through(suspect, wanted, chain(*others))
            if len(petals) == wanted:
                exposed[suspect] = petals + others
    if len(exposed) < to_explain:
        exposed = {}

    ruled_out = {}
    for element in set(table.shortlist()) - exposed.keys():
        victors = set(winners[losers == element].tolist())
        cycles = [cycle for cycle in packed if victors.isdisjoint(cycle)]
        wanted = k + 1 - len(victors)
        if len(cycles) < wanted <= len(packed):
            cycles += graph.pack(wanted - len(cycles), rng, chain(victors, *cycles))
        if len(cycles) >= wanted:
            ruled_out[element] = cycles[: max(0, wanted)]
    if set(table.shortlist()) <= {*ruled_out, *exposed}:
        return Narrowing({}, {}, inconsistent=True)
    table.drop(np.array([*ruled_out, *exposed], np.int32))
    return Narrowing(dict(sorted(ruled_out.items())), exposed)
