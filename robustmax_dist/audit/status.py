"""Check that what a result says of itself fits together, and fits the run that it is of."""

from collections.abc import Iterator

import numpy as np

from robustmax_actors.protocol.messages import NO_ANSWER, TIED
from robustmax_dist.journal.reader import Journal
from robustmax_dist.journal.schema import REUSED
from robustmax_dist.model.plan import MOST_QUERIES
from robustmax_dist.model.result import Result
from robustmax_dist.model.shards import FINAL


def check_status(journal: Journal) -> Iterator[str]:
    result, header = journal.require_result(), journal.header
    plan, n, k = header.plan, header.n, header.plan.k
    method = "rank" if plan.rank else "top" if (plan.top or 1) > 1 else plan.algorithm
    due = {
        "format": 1,
        "n": n,
        "k": k,
        "algorithm": method,
        "top": plan.top,
        "sealed": getattr(plan, "sealed", False),
        "shards": plan.shard_count or 1,
        "floor": max(0, (n - 2 * k - 1) * (k + 1)),
        "seed": plan.seed or 0,
    }
    for field, value in due.items():
        if getattr(result, field) != value:
            yield f"the result's {field} is not that of the run"
    if (result.risk is None) != (plan.algorithm in ("naive", "prune-and-rank")):
        yield f"the result's risk does not fit {plan.algorithm}"
    for names in (result.shortlist, result.unreachable):
        if len(set(names)) < len(names):
            yield "the result names an element twice"
    if not set(result.unreachable) <= set(result.shortlist):
        yield "an unreachable element is not on the shortlist"
    if (
        result.truth
        and method == plan.algorithm
        and result.truth.kept != (result.truth.maximum in result.shortlist)
    ):
        yield "the result is wrong about whether it kept the maximum"
    budget = MOST_QUERIES if plan.max_queries is None else plan.max_queries
    if result.stopped and result.cost.queries < budget:
        yield "the result says that the budget is spent, but it is not"
    shortfall = _why_incomplete(result)
    if result.complete and shortfall:
        yield f"the result is marked complete, but {shortfall}"
    if not result.complete and not shortfall:
        yield "the result is marked incomplete, but nothing is missing"
    yield from _check_counts(journal)


def _why_incomplete(result: Result[str]) -> str | None:
    if result.stopped:
        return "it stopped at its budget"
    if (
        len(result.unreachable) + sum(map(set(result.unreachable).isdisjoint, result.unsettled))
        > result.k
    ):
        return "more than k are unreachable"
    if result.unproven or result.ranking is not None:
        return result.unproven and "it is unproven"
    if len(result.shortlist) > 2 * result.k + (result.top or 1):
        return f"its list is longer than 2k+{result.top or 1}"
    return None if result.shortlist else "its list is empty"


def _check_counts(journal: Journal) -> Iterator[str]:
    result = journal.require_result()
    found = dict.fromkeys(("queries", "reused", "unanswered", "ties", "rounds"), 0)
    never_silent = {
        journal.names.element(name) for name in result.unreachable if name in result.shortlist
    }
    for part in journal.parts:
        number = 0
        for number, left, right, outcomes in journal.rounds(part):
            silent = (outcomes == NO_ANSWER) | (outcomes > TIED)
            never_silent.difference_update(left[silent].tolist(), right[silent].tolist())
            found["reused" if number == REUSED else "queries"] += int(np.count_nonzero(~silent))
            found["unanswered"] += int(np.count_nonzero(silent))
            found["ties"] += int(np.count_nonzero(outcomes == TIED)) * (number != REUSED)
        found["rounds"] = (
            found["rounds"] + number if part == FINAL else max(found["rounds"], number)
        )
    for field, count in found.items():
        if (stated := getattr(result.cost, field)) != count:
            yield f"the result's count of {field} is {stated:,}, but the journal's is {count:,}"
    if never_silent:
        yield "an element is called unreachable, but none of its pairs went unanswered"
