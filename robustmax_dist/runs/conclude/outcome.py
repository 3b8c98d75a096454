"""From a played run to a result."""

from collections import Counter
from collections.abc import Iterable
from functools import partial
from itertools import islice
from typing import Literal

import msgspec
import numpy as np

from robustmax_actors.process import threads
from robustmax_actors.protocol.messages import NO_ANSWER, TIED, Layout
from robustmax_dist.algorithms import floor
from robustmax_dist.algorithms.table import Table, answered
from robustmax_dist.analysis.conduct import Conduct, conduct_of, is_watched, of_the_whole
from robustmax_dist.analysis.doubts import doubts_about, leans_to_a_side, trust_in
from robustmax_dist.analysis.evidence import Heard, evidence_by_part
from robustmax_dist.analysis.forfeits import broken_among, pairs_forfeited, with_forfeits
from robustmax_dist.analysis.lead import lead_of
from robustmax_dist.analysis.leaderboard import groups_in, is_rated, leaderboard_of
from robustmax_dist.consistency.places import MOST_PLACED, places_among, places_in_ranking
from robustmax_dist.goals.best import FinalTable
from robustmax_dist.journal.reader import Journal
from robustmax_dist.journal.totals import RequestTotals
from robustmax_dist.model.case import Case
from robustmax_dist.model.costs import Load
from robustmax_dist.model.leaderboard import places_of
from robustmax_dist.model.plan import Contest, Simulation
from robustmax_dist.model.result import Result, Truth, renamed
from robustmax_dist.runs.conclude.asking import write_games
from robustmax_dist.runs.conclude.remedies import Spelling, with_remedies
from robustmax_dist.runs.play.driver import PlayedRun
from robustmax_dist.runs.setup.lineup import settings_of
from robustmax_dist.runs.setup.preparing import Run

_MOST_FAILED_PAIRS = 100
_SEVERAL, _OFTEN, _TRIES = 4, 0.2, 3


async def conclude(
    run: Run,
    played: PlayedRun,
    totals: RequestTotals,
    journal: Journal | None,
    spell: Spelling | None,
) -> Result[str]:
    plan, table, names = run.header.plan, played.table, _names_in(run)
    found, members = _account(run, played, totals), played.final.members
    with_its_forfeits = _without_the_broken(found, run, played) if plan.names_the_broken else None
    conduct, heard = await _conduct(run, played, journal) if is_watched(plan) else (Conduct(), None)
    heard = with_its_forfeits or heard
    if heard and is_rated(plan, run.header.n, finished=played.finished):
        silent = table.unreachable() & (table.losses <= plan.k)
        series, by_points = run.lineup.policy.series, not plan.has_budget
        work = partial(leaderboard_of, heard, plan, series, silent, played.spending, by_points)
        found.leaderboard, found.sureness, schedule = await threads.compute(work)
        if isinstance(plan, Contest) and plan.has_votes:
            found.groups = groups_in(heard, [row.entry for row in found.leaderboard])
            found.to_ask = write_games(plan, found, schedule, names.name) if plan.ask else 0
    if plan.is_a_league:
        failed = (pair for pair, _ in sorted(played.sheet.misses))
        of_the_rest = filter(set(found.broken).isdisjoint, dict.fromkeys(failed))
        found.failed_pairs = list(map(list, islice(of_the_rest, _MOST_FAILED_PAIRS)))
    leans = leans_to_a_side(conduct) and not plan.asks_both_orders
    final = FinalTable(table, conduct.least_liars, leans)
    await threads.compute(partial(run.goal.conclude, found, final))

    found.losses = [int(x) if x % 1 == 0 else x for x in table.points[found.shortlist].tolist()]
    found.unreachable = unreachable = np.flatnonzero(table.unreachable()).tolist()
    found.late = np.flatnonzero(table.late & table.listed).tolist()
    lost = len(unreachable) + sum(map(set(unreachable).isdisjoint, found.unsettled))
    found.complete &= not found.unproven and lost <= plan.k
    result = renamed(found, (lambda e: names.name(members[e])) if plan.shard_count else names.name)
    result.places = _places(table, found.shortlist, result)
    nobody_left = not found.shortlist and not plan.rank
    if nobody_left and not found.best_records:
        result.best_records = list(map(names.name, _best_records(played)))
    if not run.lineup.secrets:
        left, right, outcomes = table.asked()
        gaps = played.final.in_field(np.stack((left, right))[:, ~answered(outcomes)])
        result.lead = lead_of(result, plan, heard or _heard(run, played), gaps, names.element)
    if isinstance(plan, Contest):
        doubts = list(doubts_about(conduct, plan, nobody_left=nobody_left))
        result.trust = trust = trust_in(conduct)
        result.warnings = with_remedies(doubts, trust, run, played, spell)
        result.tied_out = [names.name(element) for _, element in conduct.tied_out]
    if isinstance(plan, Simulation) and plan.case:
        result.replay = _likeness(table, plan.case, is_finished=played.finished)
    if known := run.lineup.secrets:
        listed = played.final.in_field(found.ranking if plan.rank else found.shortlist).tolist()
        result.truth = Truth(
            maximum=names.name(known.honest[0]),
            corrupted=list(map(names.name, known.liars)),
            kept=run.goal.is_right(listed, known.honest),
        )
    return result


def _without_the_broken(found: Result[int], run: Run, played: PlayedRun) -> Heard:
    """They leave the list. Returns what was heard, with their forfeits."""
    plan, table, heard = run.header.plan, played.table, _heard(run, played)
    left, right, outcomes = table.asked()
    broken = broken_among(heard, np.stack((left, right))[:, outcomes == NO_ANSWER], plan.k)
    table.drop(broken)
    table.parked[broken], table.gaps[broken] = False, 0  # they are not waited for
    errors = {
        entry: error
        for (a, b), error in played.sheet.errors.items()
        for entry, other in ((a, b), (b, a))
        if not broken[other]
    }
    found.broken = np.flatnonzero(broken).tolist()
    found.broken_by = [errors.get(entry, "") for entry in found.broken]
    if is_rated(plan, table.n, finished=played.finished):
        found.forfeits = pairs_forfeited(heard, broken)
    return with_forfeits(heard, broken, plan, run.lineup.policy.series)


async def _conduct(run: Run, played: PlayedRun, journal: Journal | None) -> tuple[Conduct, Heard]:
    """With what the final has heard."""
    plan = run.header.plan
    parts: Iterable[Heard]
    if plan.shard_count:  # the driver holds no shard's answers, but a judged run has them on file
        assert journal
        parts = evidence_by_part(journal, played.summaries[-1].finalists)
    else:
        parts = [_heard(run, played)]
    conducts = []
    for heard in parts:
        work = partial(conduct_of, heard, plan, run.header.lengths, run.tasks)
        conducts.append(await threads.compute(work))
    return of_the_whole(conducts), heard


def _heard(run: Run, played: PlayedRun) -> Heard:
    table = played.table
    outcomes = table.asked()[2]
    ties, everyone = outcomes[answered(outcomes)] == TIED, np.ones(table.n, np.bool_)
    calls = played.sheet.verdicts() if run.lineup.votes is None else run.lineup.votes
    return Heard(*table.answers(), ties, calls, table.listed, everyone)


def _account(run: Run, played: PlayedRun, totals: RequestTotals) -> Result[int]:
    """What was run and what it took, with nobody listed yet."""
    plan, lineup, seconds, name = run.header.plan, run.lineup, totals.seconds, _names_in(run).name
    cost = msgspec.structs.replace(totals.cost, **msgspec.structs.asdict(played.counts))
    host_name, rate = lineup.transport.layout.host_name, round(cost.queries / seconds, 3)
    return Result(
        format=1,
        algorithm=run.goal.method,
        n=lineup.n,
        k=plan.k,
        top=plan.top,
        seed=plan.seed or 0,
        settings=settings_of(plan, lineup),
        sealed=plan.is_sealed,
        shards=plan.shard_count or 1,
        shortlist=[],
        losses=[],
        unreachable=[],
        complete=played.finished,
        stopped=None if played.finished else "budget" if plan.has_budget else "max-queries",
        budget=played.spending,
        tasks=len(run.tasks) if run.tasks else None,
        missing_rows=run.tasks.missing(lineup.identities.ids or []) if run.tasks else {},
        failing={name(entry): count for entry, count in _failing(played) if run.tasks},
        games=lineup.policy.series.most if plan.plays_series else None,
        reused_games=0 if plan.has_votes else run.header.reused_games or 0,
        risk=sum(part.risk for part in played.summaries) if plan.makes_a_promise else None,
        seconds=round(seconds, 6),
        cost=cost,
        floor=floor(lineup.n, plan.k),
        latency_ms=totals.latency(seconds, cost.queries),
        query_wait_ms=totals.waits.wait(own_hosts=not lineup.policy.strangers),
        queries_per_second=rate,
        load=Load(lineup.policy.load, rate) if lineup.policy.load else None,
        unreachable_hosts={host_name(h): why for h, why in sorted(lineup.transport.down.items())},
        nodes=dict(sorted(lineup.transport.nodes.items(), key=lambda at: (len(at[0]), at))),
        restarted=dict(totals.restarted),
        self_reported=totals.self_reported if lineup.policy.sees_values else [],
        first_error=totals.first_error,
        journal=str(run.journal) if run.journal else None,
    )


def _likeness(table: Table, case: Case, *, is_finished: bool) -> Literal["same", "other"]:
    left, right, _ = table.asked()
    asked = set(map(frozenset, zip(left.tolist(), right.tolist(), strict=True)))
    due = {frozenset((query.left, query.right)) for query in case.queries}
    return "same" if asked == due or (asked < due and not is_finished) else "other"


def _places(table: Table, shortlist: list[int], result: Result[str]) -> list[int]:
    if result.leaderboard:
        return places_of(result.leaderboard)
    if result.ranking is not None:
        return places_in_ranking(result.order, result.ranking, result.disputed, result.unreachable)
    if len(shortlist) > MOST_PLACED:
        return []
    listed = np.array(shortlist, np.int32)
    listed = listed[~table.unplaced()[listed]]
    wins = table.answers_among(listed) if table.halves is None else table.answers(with_ties=False)
    return places_among(listed, table.points[listed], *wins)


def _failing(played: PlayedRun) -> list[tuple[int, int]]:
    """An entry may gain by breaking the judge on its weak tasks. The likeliest come first."""
    missed = Counter[int]()
    for (pair, _), calls in played.sheet.misses.items():
        missed.update(dict.fromkeys(pair, min(calls, _TRIES)))  # a resume may try a game again
    games = np.bincount(played.sheet.verdicts()[:, :2].ravel(), minlength=played.table.n)
    shares = {entry: count / (count + games[entry]) for entry, count in sorted(missed.items())}
    often = [e for e, share in shares.items() if share >= _OFTEN and missed[e] >= _SEVERAL]
    return [(entry, missed[entry]) for entry in sorted(often, key=lambda e: -shares[e])]


def _names_in(run: Run) -> Layout:
    return Layout(run.lineup.n, 1, run.lineup.identities.ids)


def _best_records(played: PlayedRun) -> list[int]:
    """Where nobody is left: of the finalists, or if there were none, of the shards."""
    *shards, final = played.summaries
    records = final.best_records or sorted(row for shard in shards for row in shard.best_records)
    return [element for _, element in records[: played.final.goal.most_listed]]
