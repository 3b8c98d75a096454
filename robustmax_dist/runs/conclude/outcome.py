"""From the final standings to a result."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import msgspec
import numpy as np

from robustmax_actors.protocol.messages import Layout
from robustmax_dist.algorithms import floor
from robustmax_dist.goals.best import Play
from robustmax_dist.journal.ledger import Ledger
from robustmax_dist.model.plan import Contest
from robustmax_dist.model.result import Result, Truth
from robustmax_dist.model.shards import Conduct
from robustmax_dist.runs.conclude.trust import cautions, trust_in
from robustmax_dist.runs.play.driver import Standings
from robustmax_dist.runs.setup.preparing import Run


def result_of(run: Run, standings: Standings, ledger: Ledger) -> Result[str]:
    seconds, table, finished = ledger.seconds, standings.table, standings.finished
    plan, goal, lineup = run.header.plan, run.goal, run.lineup
    name = Layout(lineup.n, 1, lineup.identities.ids).name

    def numbers(elements: list[int]) -> list[int]:
        found: list[int] = standings.final.in_field(elements).tolist()
        return found

    def names(elements: list[int]) -> list[str]:
        return list(map(name, numbers(elements)))

    def groups(rows: Iterable[list[int]]) -> list[list[str]]:
        return list(map(names, rows))

    cost = msgspec.structs.replace(ledger.cost, **msgspec.structs.asdict(standings.counts))
    conduct = _conduct(standings)
    found = goal.conclude(Play(table, finished, cost.unanswered, conduct.cycles <= plan.k))
    unreachable = np.flatnonzero(table.unreachable()).tolist()
    out_of_reach = set(unreachable)
    other_silences = sum(map(out_of_reach.isdisjoint, found.unsettled))
    sealed = getattr(plan, "sealed", False)
    host_name = lineup.transport.layout.host_name
    result = Result(
        format=1,
        algorithm=goal.method,
        n=lineup.n,
        k=plan.k,
        top=plan.top,
        seed=plan.seed or 0,
        sealed=sealed,
        shards=plan.shard_count or 1,
        shortlist=names(found.shortlist),
        losses=[int(x) if x % 1 == 0 else x for x in table.points[found.shortlist].tolist()],
        unreachable=names(unreachable),
        complete=finished
        and found.fits
        and not found.unproven
        and len(unreachable) + other_silences <= plan.k,
        stopped=None if finished else "max-queries",
        unproven=found.unproven,
        best_records=list(
            map(
                name,
                found.best_records
                and (_records_of_the_shards(standings) or numbers(found.best_records)),
            )
        ),
        ranking=None if found.ranking is None else names(found.ranking),
        disputed=groups(found.disputed),
        disputed_places=found.disputed_places,
        unsettled=groups(found.unsettled),
        order=names(found.order),
        ruled_out=names(found.ruled_out),
        exposed=names(found.exposed),
        cycles=groups(found.cycles),
        grounds=found.grounds,
        risk=sum(part.risk for part in standings.summaries) if goal.makes_a_promise else None,
        seconds=round(seconds, 6),
        cost=cost,
        floor=floor(lineup.n, plan.k),
        latency_ms=ledger.latency(seconds, cost.queries),
        query_wait_ms=ledger.wait(own_hosts=not lineup.policy.strangers),
        queries_per_second=round(cost.queries / seconds, 3),
        unreachable_hosts={host_name(h): why for h, why in sorted(lineup.transport.down.items())},
        self_reported=["peer_requests", "messages", "bytes"]
        if lineup.policy.strangers and not sealed
        else [],
        first_error=ledger.first_error,
        journal=str(run.journal) if run.journal else None,
    )
    if isinstance(plan, Contest):
        result.trust = trust_in(
            sum((Counter(part.verdicts) for part in standings.summaries), Counter()), conduct
        )
        nobody_left = not found.shortlist and found.ranking is None
        result.warnings = cautions(
            plan, result.trust, conduct, nobody_left=nobody_left, journal=run.journal
        )
    if known := lineup.secrets:
        result.truth = Truth(
            maximum=name(known.honest[0]),
            corrupted=list(map(name, known.liars)),
            kept=goal.is_right(replace(found, shortlist=numbers(found.shortlist)), known.honest),
        )
    return result


def _conduct(standings: Standings) -> Conduct:
    *shards, final = every = [part.signs for part in standings.summaries]
    counts = standings.counts
    return Conduct(
        counts.queries if shards else final.answers,
        counts.ties if shards else final.ties,
        sum(part.decided_by_ties for part in every),
        max(sum(shard.cycles for shard in shards), final.cycles),  # the two may share an entry
        any(part.more_cycles for part in every),
    )


def _records_of_the_shards(standings: Standings) -> list[int]:
    """Where nobody reached the final."""
    shards = standings.summaries[:-1]
    if any(shard.finalists for shard in shards):
        return []
    records = sorted(record for shard in shards for record in shard.best_records)
    return [element for _, element in records[: standings.final.goal.most_listed]]
