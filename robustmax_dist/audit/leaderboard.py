"""Check a leaderboard against the games."""

import math
from collections.abc import Iterator

import numpy as np

from robustmax_dist.analysis.evidence import Evidence
from robustmax_dist.analysis.forfeits import as_it_counts
from robustmax_dist.analysis.leaderboard import draws_for, is_rated, leaderboard_of, order_of
from robustmax_dist.journal.older import Lack
from robustmax_dist.model.leaderboard import Row, games_played, worse_in

_ROUNDING = 2e-4


def check_leaderboard(evidence: Evidence) -> Iterator[str]:
    """Records must be exact. Estimates may differ as two machines' arithmetic and draws may."""
    result, plan = evidence.journal.require_result(), evidence.plan
    is_due = is_rated(plan, evidence.n, finished=not result.stopped)
    if not result.leaderboard and not result.sureness:
        if is_due and Lack.GAMES not in evidence.journal.lacks:
            yield "the result lacks its leaderboard"
        return
    entries = evidence.elements([row.entry for row in result.leaderboard]).tolist()
    if not is_due or not result.sureness:
        yield "the result is not of the kind that the run asked for"
        return
    if not all(
        0 <= r.chance <= 1 and 1 <= r.places[0] <= r.places[1] <= evidence.n
        for r in result.leaderboard
    ):
        yield "a chance or a place on the leaderboard is impossible"
    if sorted(entries) != list(range(evidence.n)):
        yield "the leaderboard does not place every entry once"
        return

    silent = np.isin(np.arange(evidence.n), evidence.elements(result.unreachable))
    silent &= evidence.loss_counts <= plan.k
    is_older = not result.places and not plan.is_a_league  # it goes by the rating alone
    by_points, series = not plan.has_budget and not is_older, evidence.journal.series
    rows, sureness, _ = leaderboard_of(
        as_it_counts(evidence), plan, series, silent, result.budget, by_points
    )
    by_entry = {row.entry: row for row in rows}
    found = {
        problem
        for entry, stated in zip(entries, result.leaderboard, strict=True)
        for problem in _differences(stated, by_entry[entry], draws_for(evidence.n))
    }
    yield from sorted(found)
    in_order = filter(games_played, result.leaderboard) if is_older else result.leaderboard
    standings = [order_of(games_played(row), row.points, row.rating) for row in in_order]
    if standings != sorted(standings):
        yield f"the leaderboard is not in the order of its {'points' if by_points else 'ratings'}"
    if result.worse != worse_in(result.leaderboard):
        yield "those who are said to be worse than the baseline are not those of the leaderboard"
    said, slack = result.sureness, _slack(draws_for(evidence.n))
    if (
        (said.among, said.more_calls) != (sureness.among, sureness.more_calls)
        or not abs(said.leader_is_best - sureness.leader_is_best) <= slack
        or not abs(said.right_at_the_top - sureness.right_at_the_top) <= slack * (plan.top or 1)
    ):
        yield "how sure the top is said to be is not what the games show"


def _differences(stated: Row[str], due: Row[int], draws: int) -> Iterator[str]:
    if (stated.won, stated.tied, stated.lost) != (due.won, due.tied, due.lost):
        yield "a record on the leaderboard is not that of the games"
    is_off = abs((stated.beats_baseline or 0) - (due.beats_baseline or 0)) > _ROUNDING
    if stated.against_baseline != due.against_baseline or is_off:
        yield "how an entry stands against the baseline is not what their games show"
    if stated.points != due.points:
        yield "the points on the leaderboard are not those of the answers"
    figures = zip((stated.rating, *stated.interval), (due.rating, *due.interval), strict=True)
    if not all(abs(a - b) <= 0.5 for a, b in figures):
        yield "a rating on the leaderboard is not what the games give"
    span = due.places[1] - due.places[0]
    ends = zip(stated.places, due.places, strict=True)
    if not all(abs(a - b) <= 4 * _slack(draws) * span for a, b in ends):
        yield "a range of places on the leaderboard is not what the games give"
    spread = math.sqrt(due.chance * (1 - due.chance))  # a long shot may not move by much
    if not abs(stated.chance - due.chance) <= 2 * spread * _slack(draws) + _ROUNDING:
        yield "a chance on the leaderboard is not what the games give"


def _slack(draws: int) -> float:
    return 1 / math.sqrt(draws)
