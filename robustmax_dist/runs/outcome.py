"""From the final standings to a result."""

import numpy as np

from robustmax_actors.protocol.messages import Layout
from robustmax_dist.algorithms import floor
from robustmax_dist.algorithms.table import Table
from robustmax_dist.engine.ledger import Ledger
from robustmax_dist.model.plan import WITHOUT_PROMISE
from robustmax_dist.model.result import Result, Truth
from robustmax_dist.runs.preparing import Run


def result_of(run: Run, table: Table, ledger: Ledger, *, finished: bool) -> Result[str]:
    seconds = ledger.seconds
    plan, lineup = run.header.plan, run.lineup
    name = Layout(lineup.n, 1, lineup.entrants.ids).name
    shortlist, unreachable = table.shortlist(), np.flatnonzero(table.unreachable()).tolist()
    truth = None
    if known := lineup.secrets:
        truth = Truth(
            maximum=name(known.maximum),
            corrupted=[name(liar) for liar in known.liars],
            kept=bool(table.listed[known.maximum]),
        )
    host_name = lineup.transport.layout.host_name
    return Result(
        format=1,
        algorithm=plan.algorithm,
        n=lineup.n,
        k=plan.k,
        seed=plan.seed or 0,
        shortlist=[name(element) for element in shortlist],
        losses=table.losses[shortlist].tolist(),
        unreachable=[name(element) for element in unreachable],
        complete=finished and len(shortlist) <= 2 * plan.k + 1 and len(unreachable) <= plan.k,
        stopped=None if finished else "max-queries",
        seconds=round(seconds, 6),
        cost=ledger.cost,
        floor=floor(lineup.n, plan.k),
        latency_ms=ledger.latency(seconds),
        risk=None
        if plan.algorithm in WITHOUT_PROMISE
        else sum((s.risk for s in table.stages), 0.0),
        unreachable_hosts={host_name(h): why for h, why in sorted(lineup.transport.down.items())},
        self_reported=["peer_requests", "messages", "bytes"] if lineup.policy.strangers else [],
        first_error=ledger.first_error,
        journal=str(run.journal) if run.journal else None,
        truth=truth,
    )
