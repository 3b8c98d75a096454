"""What the journal of a run that has not ended shows, in the shape of a result."""

from copy import copy

import numpy as np
from msgspec.structs import asdict, replace

from robustmax_dist.algorithms import floor
from robustmax_dist.analysis.evidence import Evidence, evidence_by_part
from robustmax_dist.analysis.leaderboard import groups_in, is_rated, leaderboard_of
from robustmax_dist.goals import goal_of
from robustmax_dist.journal.reader import Journal
from robustmax_dist.journal.totals import RequestTotals, count_answers
from robustmax_dist.model.leaderboard import Spending, places_of, worse_in
from robustmax_dist.model.result import Result

_MOST_RECORDS = 1000


def as_it_stands(journal: Journal) -> Journal:
    """The same journal, which now has a result even if its run has not ended."""
    if journal.result is None:
        journal = copy(journal)
        journal.result = _result_so_far(journal)
    return journal


def _result_so_far(journal: Journal) -> Result[str]:
    """It lists nobody, and so promises nothing."""
    header, plan, totals = journal.header, journal.header.plan, RequestTotals()
    totals.go_on_from(journal)
    counts, seconds = count_answers(journal), totals.earlier_seconds
    among_open_peers = plan.is_among_strangers and not plan.is_sealed
    result = Result[str](
        format=1,
        algorithm=goal_of(plan).method,
        n=header.n,
        k=plan.k,
        top=plan.top,
        seed=plan.seed or 0,
        settings={"eager": plan.eager},
        shards=plan.shard_count or 1,
        shortlist=[],
        losses=[],
        unreachable=[],
        complete=False,
        stopped="unfinished",
        tasks=len(journal.tasks) if journal.tasks else None,
        games=journal.series.most if plan.plays_series else None,
        reused_games=header.reused_games or 0,
        risk=None,
        seconds=seconds,
        cost=replace(totals.cost, **asdict(counts)),
        floor=floor(header.n, plan.k),
        latency_ms=totals.latency(seconds, counts.queries),
        query_wait_ms=totals.waits.wait(own_hosts=not plan.is_among_strangers),
        queries_per_second=counts.queries / seconds if seconds else None,
        unreachable_hosts={},
        restarted=dict(totals.restarted),
        self_reported=totals.self_reported if among_open_peers else [],
        first_error=None,
        journal=None,
    )
    if plan.has_budget:
        result.budget = Spending(calls=plan.calls_allowed(header.n), spent=journal.calls_spent)
    records = []
    for evidence in evidence_by_part(journal, []):
        if is_rated(plan, header.n, finished=True):
            _rate(result, evidence)
        records += _best_records(evidence)
    result.best_records = [journal.names.name(e) for _, e in sorted(records)[:_MOST_RECORDS]]
    return result


def _rate(result: Result[str], evidence: Evidence) -> None:
    plan, nobody = evidence.plan, np.zeros(evidence.n, np.bool_)
    rows, result.sureness, _ = leaderboard_of(
        evidence, plan, evidence.journal.series, nobody, by_points=not plan.has_budget
    )
    result.leaderboard = [row.about(evidence.name(row.entry)) for row in rows]
    if plan.has_votes:
        groups = groups_in(evidence, [row.entry for row in rows])
        result.groups = [list(map(evidence.name, group)) for group in groups]
    result.places = places_of(result.leaderboard)
    result.worse = worse_in(result.leaderboard)


def _best_records(evidence: Evidence) -> list[tuple[int, int]]:
    """Each as its losses less its wins, and its number."""
    sides = (side[~evidence.ties] for side in (evidence.losers, evidence.winners))
    balance = np.subtract(*(np.bincount(side, minlength=evidence.n) for side in sides))
    field = np.flatnonzero(evidence.decided)
    best = field[np.argsort(balance[field], kind="stable")[:_MOST_RECORDS]].tolist()
    return [(int(balance[element]), evidence.number(element)) for element in best]
