"""From the final standings to a result."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robustmax_actors.protocol.messages import Elements, Layout
from robustmax_dist.algorithms import floor
from robustmax_dist.algorithms.table import Table
from robustmax_dist.engine.ledger import Ledger
from robustmax_dist.goals.best import Play
from robustmax_dist.model.plan import Contest, Simulation
from robustmax_dist.model.result import Result, Truth
from robustmax_dist.model.shards import Conduct
from robustmax_dist.runs.conclude.trust import cautions, conduct_in, trust_in
from robustmax_dist.runs.setup.preparing import Run


class Standings(NamedTuple):
    table: Table
    finished: bool
    risk: float
    members: Elements | None = None
    """Where the table is a final's: the numbers of its elements in the whole field."""
    signs: Conduct | None = None
    best_records: list[int] | None = None
    """For a final, these two are of all the shards."""


def result_of(run: Run, standings: Standings, ledger: Ledger) -> Result[str]:
    seconds, table, finished = ledger.seconds, standings.table, standings.finished
    plan, goal, lineup = run.header.plan, run.goal, run.lineup
    name = Layout(lineup.n, 1, lineup.identities.ids).name

    def numbers(elements: list[int]) -> list[int]:
        return elements if standings.members is None else standings.members[elements].tolist()

    def names(elements: list[int]) -> list[str]:
        return list(map(name, numbers(elements)))

    def groups(rows: Iterable[list[int]]) -> list[list[str]]:
        return list(map(names, rows))

    watched = isinstance(plan, Contest) or (
        goal.assumes_consistency and not isinstance(plan, Simulation)
    )
    conduct = standings.signs or (conduct_in(table) if watched else Conduct())
    found = goal.conclude(Play(table, finished, ledger.cost.unanswered, conduct.cycles <= plan.k))
    unreachable = np.flatnonzero(table.unreachable()).tolist()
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
        complete=finished and found.fits and not found.unproven and len(unreachable) <= plan.k,
        stopped=None if finished else "max-queries",
        unproven=found.unproven,
        best_records=list(
            map(name, found.best_records and (standings.best_records or found.best_records))
        ),
        ranking=None if found.ranking is None else names(found.ranking),
        disputed=groups(found.disputed),
        disputed_places=found.disputed_places,
        ruled_out=names(found.ruled_out),
        exposed=names(found.exposed),
        cycles=groups(found.cycles),
        grounds=found.grounds,
        risk=standings.risk if goal.makes_a_promise else None,
        seconds=round(seconds, 6),
        cost=ledger.cost,
        floor=floor(lineup.n, plan.k),
        latency_ms=ledger.latency(seconds),
        query_wait_ms=ledger.wait(own_hosts=not lineup.policy.strangers),
        queries_per_second=round(ledger.cost.queries / seconds, 3),
        unreachable_hosts={host_name(h): why for h, why in sorted(lineup.transport.down.items())},
        self_reported=["peer_requests", "messages", "bytes"]
        if lineup.policy.strangers and not sealed
        else [],
        first_error=ledger.first_error,
        journal=str(run.journal) if run.journal else None,
    )
    if isinstance(plan, Contest):
        result.trust = trust_in(ledger.verdicts, conduct)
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
