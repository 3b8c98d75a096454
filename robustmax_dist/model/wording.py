"""What a result means, in the sentences that the terminal, the report and a notebook share."""

from typing import TYPE_CHECKING, Any

from robustmax_dist.model.costs import Wait
from robustmax_dist.model.text import counted, figure, spelt

if TYPE_CHECKING:
    from robustmax_dist.model.result import Result, Trust


def truth_in_words(result: "Result[Any]") -> str:
    truth = result.truth
    assert truth
    excess = f" ({len(truth.corrupted):,} lied, more than k)" * (len(truth.corrupted) > result.k)
    if result.ranking is not None:
        said = f"the honest elements are {'in' if truth.kept else 'not in'} their true order"
    elif (result.top or 1) > 1:
        said = (
            f"the {result.top:,} best honest elements are {'all' if truth.kept else 'not all'} on "
            "the shortlist"
        )
    else:
        fate = "is on the shortlist" if truth.kept else "was dropped"
        said = f"the honest maximum, {spelt(truth.maximum)}, {fate}"
    return f"KEPT: {said}." if truth.kept else f"FOOLED: {said}{excess}."


def promise_in_words(result: "Result[Any]") -> str | None:
    """None where the run itself has cast doubt on it."""
    if result.warnings or result.unproven or result.risk is None:
        return None
    given = f"If at most {result.k:,} cheat{'s' * (result.k == 1)}"
    if result.ranking is not None:
        return (
            f"{given} and the rest compare consistently, the honest entries are in their true "
            "order."
        )
    if (result.top or 1) > 1:
        return (
            f"{given} and the rest compare consistently, the {result.top:,} best honest entries "
            "are listed."
        )
    given += " and the rest compare consistently" * bool(result.ruled_out or result.exposed)
    return f"{given}, the best honest entry is listed."


def shortfall_in_words(result: "Result[Any]") -> str | None:
    if result.stopped:
        return "the budget of queries is spent"
    if result.unproven or result.complete:
        return result.unproven
    return "too many pairs got no answer" if result.shortlist else "nobody is left"


def trust_in_words(trust: "Trust") -> str:
    said = (
        f"{trust.tie_share:.0%} ties; "
        f"{'at least ' * trust.more_cycles}{counted(trust.cycles, 'disjoint cycle')}"
    )
    if trust.first_won is None:
        return said
    low, high = trust.first_won_interval
    return f"the entry shown first won {trust.first_won:.0%} ({low:.0%} to {high:.0%}); {said}"


def wait_in_words(wait: Wait) -> str:
    said = (
        f"a query waited {figure(wait.p50)} ms at p50, {figure(wait.p95)} at p95, "
        f"{figure(wait.p99)} at p99"
    )
    parts = {"queueing": wait.queueing, "fetching": wait.fetch, "judging": wait.judge}
    known = [f"{figure(spent)} {what}" for what, spent in parts.items() if spent is not None]
    return f"{said}; on average {', '.join(known)}" if known else said
