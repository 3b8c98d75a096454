"""From a judge's conduct to the figures and the warnings of a result.

k cheats cannot by themselves raise a warning, with two exceptions. Under split ties, what they do
may look just like the loss of the best entry. And on a budget, where they are in nearly all the
decisive calls, they may look like a judge that never looks, which is too common to pass over.
"""

from collections.abc import Iterator

from robustmax_dist.analysis.conduct import Conduct
from robustmax_dist.model.plan import Contest
from robustmax_dist.model.result import Caution, Trust
from robustmax_dist.model.shares import wilson_interval
from robustmax_dist.model.text import counted


def trust_in(conduct: Conduct) -> Trust:
    first, second = conduct.wins_by_side.sum(axis=0).tolist()
    low, high = wilson_interval(first, first + second)
    shorter, longer = conduct.wins_by_length.tolist()
    least, most = wilson_interval(longer, shorter + longer)
    return Trust(
        longer_won=round(longer / (shorter + longer), 4) if shorter + longer else None,
        longer_won_interval=(round(least, 4), round(most, 4)) if shorter + longer else None,
        decisive_calls=first + second,
        first_won=round(first / (first + second), 4) if first + second else None,
        first_won_interval=(round(low, 4), round(high, 4)),
        tie_share=round(conduct.ties / max(1, conduct.answers), 4),
        cycles=conduct.cycles,
        more_cycles=conduct.more_cycles,
        disagreements=conduct.disagreements,
    )


def doubts_about(conduct: Conduct, plan: Contest, *, nobody_left: bool) -> Iterator[Caution]:
    """Without their remedies."""
    if plan.has_votes:  # which may well list the winner first
        return
    k, trust = plan.k, trust_in(conduct)
    # Ratings allow for noise, ties and a lean, and in a series the sides take turns.
    if _hardly_looks(conduct) and (
        plan.has_budget or (plan.plays_series and conduct.calls_of_the_rest >= 8)
    ):
        message = (
            f"the entry shown first won {trust.first_won:.0%} of "
            f"{counted(trust.decisive_calls, 'decisive call')}, so the verdicts say little "
            "about the entries; a better judge or prompt helps most"
        )
        yield Caution(code="position", message=message, remedy={})
        return
    if plan.has_budget or plan.is_a_league or plan.check:  # which assume no order
        return
    if nobody_left:
        message = f"every entry dropped more than k={k:,} points, so nobody is left"
        message = "the algorithm listed nobody" if plan.has_own_algorithm else message
        yield Caution(code="nobody-left", message=message, remedy={})
    if plan.tie_rule == "first" and conduct.disjoint_ties > k:
        queries = counted(conduct.ties, "query", "queries")
        message = f"ties decided {queries}, and a tie goes by the order of the input"
        yield Caution(code="ties", message=message, remedy={})
    if conduct.best_may_be_tied_out:
        entries = counted(len(conduct.tied_out), "entry", "entries")
        message = f"split ties put {entries} out, and the best honest one may be among them"
        yield Caution(code="ties", message=message, remedy={})
    if conduct.least_liars <= k:
        if _one_side_won_all(conduct):
            side = "first" if trust.first_won else "second"
            message = (
                f"the entry shown {side} won all {trust.decisive_calls:,} decisive calls, so "
                "nothing shows that the verdicts depend on the entries"
            )
            yield Caution(code="position", message=message, remedy={})
        return
    if trust.is_lopsided and (plan.both_orders or _leans_whichever_row_is_first(conduct)):
        message = (
            f"the judge mostly follows position: the entry shown first won {trust.first_won:.0%} "
            f"of {counted(trust.decisive_calls, 'call')}; a better judge or prompt helps most"
        )
        yield Caution(code="position", message=message, remedy={})
    signs = " and ".join(_signs_of_noise(conduct, plan))
    message = (
        f"the judge is noisy, or more than k={k:,} cheat: {signs}, so honest entries may have "
        "been upset too"
    )
    yield Caution(code="cycles" if conduct.cycles > k else "noise", message=message, remedy={})


def leans_to_a_side(conduct: Conduct) -> bool:
    """Too little for a warning, but enough to account for some cycles."""
    low, high = trust_in(conduct).first_won_interval
    leads = conduct.wins_by_side[:, 0] - conduct.wins_by_side[:, 1]
    return bool((low > 0.5 and (leads >= 0).all()) or (high < 0.5 and (leads <= 0).all()))


def _hardly_looks(conduct: Conduct) -> bool:
    first, second = conduct.wins_by_side.sum(axis=0).tolist()
    return min(first, second) <= 0.05 * (first + second) and _leans_whichever_row_is_first(conduct)


def _one_side_won_all(conduct: Conduct) -> bool:
    """A small contest may hold few contradictions, even if its judge never looks at an entry."""
    fewer, more = sorted(conduct.wins_by_side.sum(axis=0).tolist())
    enough = more >= 20 and conduct.calls_of_the_rest >= 8 and conduct.least_liars > 0
    return not fewer and enough and _leans_whichever_row_is_first(conduct)


def _leans_whichever_row_is_first(conduct: Conduct) -> bool:
    """Sorted rows can favour one side too, but only in one of the two cases."""
    if conduct.ties_tell:
        return False
    shares = [
        wilson_interval(first, first + second) for first, second in conduct.wins_by_side.tolist()
    ]
    return all(low > 0.5 for low, _ in shares) or all(high < 0.5 for _, high in shares)


def _signs_of_noise(conduct: Conduct, plan: Contest) -> Iterator[str]:
    orders_disagree = conduct.disagreements and not plan.plays_series
    if orders_disagree:
        yield f"its two orders disagree on {counted(conduct.disagreements, 'pair')}"
    if conduct.cycles:
        yield f"its answers hold at least {counted(conduct.cycles, 'separate cycle')}"
    if not orders_disagree and (conduct.ties_on_cycles or not conduct.cycles):
        yield "it ties entries that its other answers put in order"
