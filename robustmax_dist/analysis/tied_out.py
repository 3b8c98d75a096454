"""Whom split ties have put out, and whether the best honest entry may be among them."""

from collections import defaultdict

import numpy as np

from robustmax_actors.protocol.messages import Elements
from robustmax_dist.analysis.evidence import Mask
from robustmax_dist.model.plan import Plan

Others = dict[int, list[int]]


def put_out_by_ties(clear_losers: Elements, out: Mask, plan: Plan) -> list[tuple[int, int]]:
    """The clear losses and the number of each who is out with no more than k of them."""
    if plan.tie_rule != "split" or plan.has_budget:  # there, the ratings speak for them
        return []
    losses = np.bincount(clear_losers, minlength=len(out))
    elements = np.flatnonzero(out & (losses <= plan.k))
    return sorted(zip(losses[elements].tolist(), elements.tolist(), strict=True))


def may_hide_the_best(
    tied_out: list[tuple[int, int]],
    winners: Elements,
    losers: Elements,
    ties: Mask,
    listed: Mask,
    k: int,
) -> bool:
    """Whether one of them could be the best honest entry, with no equal of it listed.

    All who beat it would be cheats. So would someone on each chain of ties that leads from it to
    an entry that is listed or beaten.
    """
    if not tied_out:
        return False
    victors: Others = defaultdict(list)
    equals: Others = defaultdict(list)
    for winner, loser, tie in zip(winners.tolist(), losers.tolist(), ties.tolist(), strict=True):
        if tie:
            equals[winner].append(loser)
        (equals if tie else victors)[loser].append(winner)
    for cheats, element in tied_out:
        used = {element, *victors[element]}
        while cheats <= k and (chain := _chain(element, used, equals, victors, listed)):
            used.update(chain)
            cheats += 1
        if cheats <= k:
            return True
    return False


def _chain(start: int, used: set[int], equals: Others, victors: Others, listed: Mask) -> list[int]:
    chains, seen = [[start]], set(used)
    for chain in chains:  # which grows, shortest first
        for equal in equals[chain[-1]]:
            if equal in seen:
                continue
            if listed[equal]:
                return [*chain, equal]
            for victor in victors[equal]:
                if victor not in used:
                    return [*chain, equal, victor]
            seen.add(equal)
            chains.append([*chain, equal])
    return []
