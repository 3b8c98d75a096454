"""Which entries are shown to make the judge fail, and what `--failing lose` makes of that.

An entry is *broken* if it fails against more opponents than it has verdicts with, and against more
than k, and more than one. Only opponents that work count, so an outage blames nobody, and neither
do k entries that fail on purpose against it.
"""

import math
from dataclasses import replace

import numpy as np

from robustmax_actors.protocol.messages import LEFT, NO_ANSWER, RIGHT, Elements
from robustmax_dist.analysis.evidence import Evidence, Heard
from robustmax_dist.model.plan import Plan
from robustmax_dist.model.series import Series
from robustmax_dist.pairs import Mask, ends_of, keys_of


def broken_among(heard: Heard, failed: Elements, k: int) -> Mask:
    """`failed` has a column for each pair on which the judge has failed, with both hosts up."""
    a, b = ends_of(np.setdiff1d(keys_of(*failed), keys_of(heard.winners, heard.losers)))

    def count(*sides: Elements) -> Elements:
        return np.bincount(np.concatenate(sides), minlength=heard.n).astype(np.int32)

    verdicts = count(heard.winners, heard.losers)
    works = (verdicts > 0) & (verdicts >= count(a, b))
    return count(a[works[b]], b[works[a]]) > np.maximum(verdicts, max(k, 1))


def broken_in(evidence: Evidence) -> Mask:
    if not evidence.plan.names_the_broken:
        return np.zeros(evidence.n, np.bool_)
    left, right, outcomes = evidence.unanswered
    return broken_among(
        evidence, np.stack((left, right))[:, outcomes == NO_ANSWER], evidence.plan.k
    )


def with_forfeits(heard: Heard, broken: Mask, plan: Plan, series: Series) -> Heard:
    """In a round robin, they lose each game without a verdict against the others that have one."""
    if not broken.any() or plan.algorithm != "round-robin":
        return heard
    played = _with_a_verdict(heard)
    grid = np.meshgrid(played[~broken[played]], np.flatnonzero(broken))
    winners, losers = (side.ravel().astype(np.int32) for side in grid)
    is_open = ~np.isin(keys_of(winners, losers), keys_of(heard.winners, heard.losers))
    winners, losers, calls = winners[is_open], losers[is_open], heard.calls
    if series.plays_all:
        calls = np.concatenate((calls, _games_left(calls, winners, losers, series)))
    return replace(
        heard,
        winners=np.concatenate((heard.winners, winners)),
        losers=np.concatenate((heard.losers, losers)),
        ties=np.pad(heard.ties, (0, len(winners))),
        calls=calls,
    )


def _with_a_verdict(heard: Heard) -> Elements:
    return np.unique(np.concatenate((heard.winners, heard.losers)))


def _games_left(calls: Elements, winners: Elements, losers: Elements, series: Series) -> Elements:
    """As verdicts, with the sides in turn."""
    played, keys = np.sort(keys_of(calls[:, 0], calls[:, 1])), keys_of(winners, losers)
    left = series.most - (played.searchsorted(keys, "right") - played.searchsorted(keys))
    a, b = (side.repeat(left.clip(0)) for side in (winners, losers))
    a, b = (b, a) if series.inverted else (a, b)
    one_way = np.column_stack((a, b, np.full_like(a, LEFT), np.ones_like(a)))
    one_way[1::2] = np.column_stack((b, a, np.full_like(a, RIGHT), np.ones_like(a)))[1::2]
    return one_way


def pairs_forfeited(heard: Heard, broken: Mask) -> int:
    """The broken's pairs without a verdict, but for those with an entry that has none at all.

    Two that are broken both lose.
    """
    working, forfeiting = int((~broken[_with_a_verdict(heard)]).sum()), int(broken.sum())
    pairs = working * forfeiting + math.comb(forfeiting, 2)
    return pairs - int((broken[heard.winners] | broken[heard.losers]).sum())


def as_it_counts(evidence: Evidence) -> Heard:
    return with_forfeits(evidence, broken_in(evidence), evidence.plan, evidence.journal.series)
