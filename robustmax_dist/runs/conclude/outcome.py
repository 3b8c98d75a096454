"""From the final standings to a result."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import msgspec
import numpy as np

from robustmax_actors.process import threads
from robustmax_actors.protocol.messages import TIED, Layout
from robustmax_dist.algorithms import floor
from robustmax_dist.algorithms.table import answered
from robustmax_dist.analysis.conduct import (
    Conduct,
    Heard,
    conduct_of,
    heard_in,
    is_watched,
    of_the_whole,
)
from robustmax_dist.analysis.doubts import doubts_about, leans_to_a_side, trust_in
from robustmax_dist.analysis.lead import lead_of
from robustmax_dist.analysis.leaderboard import games_in, is_rated, leaderboard_of, points_in
from robustmax_dist.analysis.parts import evidence_by_part
from robustmax_dist.consistency.places import places_in_ranking
from robustmax_dist.goals.best import Conclusion, Play
from robustmax_dist.journal.ledger import Ledger
from robustmax_dist.journal.reader import Journal
from robustmax_dist.model.leaderboard import Row, Sureness, places_of
from robustmax_dist.model.plan import Contest
from robustmax_dist.model.result import Result, Truth
from robustmax_dist.runs.conclude.remedies import Spelling, with_remedies
from robustmax_dist.runs.play.driver import Standings
from robustmax_dist.runs.setup.preparing import Run
from robustmax_dist.runs.setup.settings import settings_of

_SEVERAL, _OFTEN, _TRIES = 4, 0.2, 3


async def conclude(
    run: Run, standings: Standings, ledger: Ledger, journal: Journal | None, spell: Spelling | None
) -> Result[str]:
    plan, seconds = run.header.plan, ledger.seconds
    conduct, heard = (
        await _conduct(run, standings, journal) if is_watched(plan) else (Conduct(), None)
    )
    leans = leans_to_a_side(conduct) and not plan.asks_both_orders
    unanswered = standings.counts.unanswered
    rows, sureness = list[Row[int]](), None
    if is_rated(plan, run.header.n, finished=standings.finished):
        rows, sureness = await threads.compute(partial(_leaderboard, run, standings))
    play = Play(standings.table, standings.finished, unanswered, conduct.least_liars, leans, rows)
    found = await threads.compute(partial(run.goal.conclude, play))
    result = _result(run, standings, found, ledger, seconds)
    name = _names_in(run).name
    result.leaderboard = [row.about(name(row.entry)) for row in rows]
    result.sureness = sureness
    result.places = _places(run, standings, found, result)
    if not run.lineup.secrets:
        left, right, outcomes = standings.table.asked()
        gaps = standings.final.in_field(np.stack((left, right))[:, ~answered(outcomes)].ravel())
        result.lead = lead_of(
            result, plan, heard or _heard(standings), gaps, _names_in(run).element
        )
    if isinstance(plan, Contest):
        doubts = list(doubts_about(conduct, plan, nobody_left=found.nobody_left))
        result.trust = trust = trust_in(conduct)
        result.warnings = with_remedies(doubts, trust, run, standings, spell)
        result.tied_out = [name(element) for _, element in conduct.tied_out]
    if known := run.lineup.secrets:
        in_field = replace(found, shortlist=standings.final.in_field(found.shortlist).tolist())
        result.truth = Truth(
            maximum=name(known.honest[0]),
            corrupted=list(map(name, known.liars)),
            kept=run.goal.is_right(in_field, known.honest),
        )
    return result


async def _conduct(
    run: Run, standings: Standings, journal: Journal | None
) -> tuple[Conduct, Heard]:
    """With what the final has heard."""
    plan = run.header.plan
    parts: Iterable[Heard]
    if plan.shard_count:  # the driver holds no shard's answers, but a judged run has them on file
        assert journal
        parts = map(heard_in, evidence_by_part(journal, standings.summaries[-1].finalists))
    else:
        parts = [_heard(standings)]
    conducts = []
    for heard in parts:
        work = partial(conduct_of, heard, plan, run.header.lengths, run.tasks)
        conducts.append(await threads.compute(work))
    return of_the_whole(conducts), heard


def _heard(standings: Standings) -> Heard:
    table = standings.table
    outcomes = table.asked()[2]
    ties, everyone = outcomes[answered(outcomes)] == TIED, np.ones(table.n, np.bool_)
    return Heard(*table.answers(), ties, standings.sheet.verdicts(), table.listed, everyone)


def _leaderboard(run: Run, standings: Standings) -> tuple[list[Row[int]], Sureness]:
    plan, table = run.header.plan, standings.table
    silent = table.unreachable() & (table.losses <= plan.k)
    heard = _heard(standings)
    games = games_in(heard, plan, run.lineup.policy.series)
    points = None if plan.has_budget else points_in(heard)
    return leaderboard_of(games, plan, silent, standings.spending, points)


def _result(
    run: Run, standings: Standings, found: Conclusion, ledger: Ledger, seconds: float
) -> Result[str]:
    plan, lineup, table, name = run.header.plan, run.lineup, standings.table, _names_in(run).name

    def names(elements: list[int]) -> list[str]:
        return list(map(name, standings.final.in_field(elements).tolist()))

    cost = msgspec.structs.replace(ledger.cost, **msgspec.structs.asdict(standings.counts))
    unreachable = np.flatnonzero(table.unreachable()).tolist()
    silent = len(unreachable) + sum(map(set(unreachable).isdisjoint, found.unsettled))
    best_records = names(found.best_records)
    if found.nobody_left and not best_records:
        best_records = list(map(name, _best_records(standings)))
    sealed, host_name = plan.is_sealed, lineup.transport.layout.host_name
    return Result(
        format=1,
        algorithm=run.goal.method,
        n=lineup.n,
        k=plan.k,
        top=plan.top,
        seed=plan.seed or 0,
        settings=settings_of(plan, lineup),
        sealed=sealed,
        shards=plan.shard_count or 1,
        shortlist=names(found.shortlist),
        losses=[int(x) if x % 1 == 0 else x for x in table.points[found.shortlist].tolist()],
        unreachable=names(unreachable),
        complete=standings.finished and found.fits and not found.unproven and silent <= plan.k,
        stopped=None if standings.finished else "budget" if plan.has_budget else "max-queries",
        budget=standings.spending,
        tasks=len(run.tasks) if run.tasks else None,
        missing_rows=run.tasks.missing(lineup.identities.ids or []) if run.tasks else {},
        failing={name(entry): count for entry, count in _failing(standings) if run.tasks},
        games=lineup.policy.series.most if plan.plays_series else None,
        unproven=found.unproven,
        best_records=best_records,
        ranking=None if found.ranking is None else names(found.ranking),
        disputed=list(map(names, found.disputed)),
        disputed_places=found.disputed_places,
        unsettled=list(map(names, found.unsettled)),
        order=names(found.order),
        ruled_out=names(found.ruled_out),
        exposed=names(found.exposed),
        cycles=list(map(names, found.cycles)),
        grounds=found.grounds,
        risk=sum(part.risk for part in standings.summaries) if plan.makes_a_promise else None,
        seconds=round(seconds, 6),
        cost=cost,
        floor=floor(lineup.n, plan.k),
        latency_ms=ledger.latency(seconds, cost.queries),
        query_wait_ms=ledger.wait(own_hosts=not lineup.policy.strangers),
        queries_per_second=round(cost.queries / seconds, 3),
        unreachable_hosts={host_name(h): why for h, why in sorted(lineup.transport.down.items())},
        restarted=dict(ledger.restarted),
        self_reported=ledger.self_reported if lineup.policy.sees_values else [],
        first_error=ledger.first_error,
        journal=str(run.journal) if run.journal else None,
    )


def _places(run: Run, standings: Standings, found: Conclusion, result: Result[str]) -> list[int]:
    if result.leaderboard:
        return places_of(result.leaderboard)
    if result.ranking is not None:
        return places_in_ranking(result.order, result.ranking, result.disputed, result.unreachable)
    return run.goal.places(standings.table, found.shortlist)


def _failing(standings: Standings) -> list[tuple[int, int]]:
    """An entry may gain by breaking the judge on its weak tasks. The likeliest come first."""
    missed = Counter[int]()
    for (pair, _), calls in standings.sheet.misses.items():
        missed.update(dict.fromkeys(pair, min(calls, _TRIES)))  # a resume may try a game again
    played = np.bincount(standings.sheet.verdicts()[:, :2].ravel(), minlength=standings.table.n)
    shares = {entry: count / (count + played[entry]) for entry, count in sorted(missed.items())}
    often = [e for e, share in shares.items() if share >= _OFTEN and missed[e] >= _SEVERAL]
    return [(entry, missed[entry]) for entry in sorted(often, key=lambda e: -shares[e])]


def _names_in(run: Run) -> Layout:
    return Layout(run.lineup.n, 1, run.lineup.identities.ids)


def _best_records(standings: Standings) -> list[int]:
    """Where nobody is left: of the finalists, or if there were none, of the shards."""
    *shards, final = standings.summaries
    records = final.best_records or sorted(row for shard in shards for row in shard.best_records)
    return [element for _, element in records[: standings.final.goal.most_listed]]
