"""For each kind of result: who may be dropped by the answers, and what else must hold."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from robustmax_dist.audit.evidence import Evidence, Mask
from robustmax_dist.model.text import counted, spelt


def droppable(evidence: Evidence) -> Mask:
    plan, result = evidence.journal.header.plan, evidence.journal.require_result()
    if (plan.top or 1) > 1:
        return _below_the_top(evidence, plan.k, plan.top or 1)
    proven: Mask = (evidence.loss_counts > plan.k) | (evidence.dropped_in_stage > 0)
    # These have grounds of their own, which are checked below.
    proven[evidence.elements(result.ruled_out + result.exposed)] = True
    if result.ranking and len(result.disputed) <= plan.k and not result.stopped:
        proven[evidence.elements(result.ranking[plan.k - len(result.disputed) + 1 :])] = True
    return proven


def _below_the_top(evidence: Evidence, k: int, m: int) -> Mask:
    """The largest set whose members each have k+m losses, or k+1 to other members."""
    members = np.ones(evidence.n, np.bool_)
    while True:
        to_members = np.bincount(evidence.losers[members[evidence.winners]], minlength=evidence.n)
        staying = members & ((evidence.loss_counts >= k + m) | (to_members > k))
        if np.array_equal(staying, members):
            return members
        members = staying


def check_ranking(evidence: Evidence) -> Iterator[str]:
    plan, result = evidence.journal.header.plan, evidence.journal.require_result()
    if (result.ranking is not None) != plan.rank:
        yield "the result is not of the kind that the run asked for"
    if result.ranking is None:
        return
    line = evidence.elements(result.ranking)
    placed = [
        *result.ranking,
        *(name for group in result.disputed + result.unsettled for name in group),
    ]
    if len(set(placed)) < len(placed):
        yield "an element stands twice in the ranking and the disputed"
    if missing := evidence.n - len({*placed, *result.unreachable}):
        yield (
            f"{counted(missing, 'element is', 'elements are')} not ranked, disputed or unreachable"
        )
    if not all(
        len(triangle) == 3 and _is_cycle(evidence, triangle) for triangle in result.disputed
    ):
        yield "a disputed triangle is no cycle of the answers"
    if result.unproven:
        return
    if len(result.disputed) > plan.k:
        yield "more than k triangles are disputed"
    reach = plan.k - len(result.disputed) + 1
    for distance in range(1, min(reach, len(line) - 1) + 1):
        if not (held := evidence.beat(line[:-distance], line[distance:])).all():
            upper, lower = (result.ranking[held.argmin() + step] for step in (0, distance))
            yield (
                f"{spelt(upper)} is ranked within {reach:,} above {spelt(lower)}, but has not "
                "beaten it"
            )
            return


def check_narrowing(evidence: Evidence) -> Iterator[str]:
    plan, result = evidence.journal.header.plan, evidence.journal.require_result()
    named = result.ruled_out + result.exposed
    numbers = {number for grounds in result.grounds for number in grounds}
    if (
        len(named) != len(result.grounds)
        or not numbers <= set(range(len(result.cycles)))
        or (named and not plan.narrow)
    ):
        yield "the result rules elements out without giving its grounds"
        return
    if not all(_is_cycle(evidence, cycle) for cycle in result.cycles):
        yield "one of the result's cycles is no cycle of the answers"
    for at, (name, grounds) in enumerate(zip(named, result.grounds, strict=True)):
        # Each group must hold a liar of its own, if the element is the best, or is honest.
        groups = [
            [member for member in result.cycles[number] if member != name] for number in grounds
        ]
        if at < len(result.ruled_out):
            victors = evidence.winners[evidence.losers == evidence.element(name)]
            groups += [[evidence.name(victor)] for victor in victors.tolist()]
        overlap = (
            max(Counter(member for group in groups for member in group).values(), default=0) > 1
        )
        if overlap or len(groups) <= plan.k:
            yield (
                f"the cycles do not {'rule out' if at < len(result.ruled_out) else 'expose'} "
                f"{spelt(name)}"
            )


def _is_cycle(evidence: Evidence, names: list[str]) -> bool:
    members = evidence.elements(names)
    return len(members) > 2 and bool(evidence.beat(members, np.roll(members, -1)).all())
