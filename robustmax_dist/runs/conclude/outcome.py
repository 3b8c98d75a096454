"""From the final standings to a result."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from robustmax_actors.protocol.messages import Elements, Layout
from robustmax_dist.algorithms import floor
from robustmax_dist.algorithms.table import Ranking, Table
from robustmax_dist.engine.ledger import Ledger
from robustmax_dist.model.plan import WITHOUT_PROMISE, Contest, Plan, Simulation
from robustmax_dist.model.result import Result, Truth
from robustmax_dist.model.shards import Conduct
from robustmax_dist.runs.conclude.trust import best_records, cautions, conduct_in, trust_in
from robustmax_dist.runs.setup.lineup import Secrets
from robustmax_dist.runs.setup.preparing import Run, settings_of

Name = Callable[[int], str]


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
    plan, lineup = run.header.plan, run.lineup
    name_in_field, members = Layout(lineup.n, 1, lineup.identities.ids).name, standings.members

    def number(element: int) -> int:
        return element if members is None else int(members[element])

    def name(element: int) -> str:
        return name_in_field(number(element))

    assumes_order = plan.narrow or plan.method in ("top", "rank")
    watched = isinstance(plan, Contest) or (assumes_order and not isinstance(plan, Simulation))
    signs = standings.signs or (conduct_in(table) if watched else Conduct())
    consistent = signs.cycles <= plan.k or not assumes_order
    fields: dict[str, Any] = {}
    if plan.narrow and finished and consistent:
        consistent = _narrow(table, plan, name, fields)

    shortlist, unreachable = table.shortlist(), np.flatnonzero(table.unreachable()).tolist()
    m = plan.top or 1
    fits = 0 < len(shortlist) <= 2 * plan.k + m
    if ranking := table.ranking:
        fits, consistent = True, consistent and len(ranking.triangles) <= plan.k
        fields["ranking"] = list(map(name, ranking.line.tolist()))
        fields["disputed"] = [list(map(name, triangle)) for triangle in ranking.triangles]
        fields["disputed_places"] = ranking.places
    elif plan.method == "top":
        too_long = finished and not fits and not ledger.cost.unanswered
        consistent = consistent and not too_long and len(shortlist) >= min(m, lineup.n - plan.k)
    if not consistent:
        fields["unproven"] = f"the answers are too inconsistent for k={plan.k:,}"
    elif plan.rank and not finished:
        fields["unproven"] = "the budget ran out before the order was checked"
    if ranking and not consistent:
        fields["best_records"] = list(map(name, _with_the_disputed(ranking)))
    elif not ranking and (not consistent or not shortlist):
        best = standings.best_records or [e for _, e in best_records(table, 2 * plan.k + m)]
        fields["best_records"] = list(map(name_in_field, best))
        if plan.method == "top":
            shortlist += [e for e in best if e not in shortlist][: max(0, m - len(shortlist))]
    if isinstance(plan, Contest):
        trust = fields["trust"] = trust_in(ledger.verdicts, signs)
        nobody_left = not shortlist and not plan.rank
        fields["warnings"] = cautions(
            plan, trust, signs, nobody_left=nobody_left, journal=run.journal
        )

    sealed = getattr(plan, "sealed", False)
    host_name = lineup.transport.layout.host_name
    return Result(
        format=1,
        algorithm=plan.method,
        n=lineup.n,
        k=plan.k,
        top=plan.top,
        query_wait_ms=ledger.wait(own_hosts=not lineup.policy.strangers),
        queries_per_second=round(ledger.cost.queries / seconds, 3),
        sealed=sealed,
        shards=plan.shard_count or 1,
        seed=plan.seed or 0,
        shortlist=list(map(name, shortlist)),
        losses=[int(lost) if lost % 1 == 0 else lost for lost in table.points[shortlist].tolist()],
        unreachable=list(map(name, unreachable)),
        complete=finished and fits and consistent and len(unreachable) <= plan.k,
        stopped=None if finished else "max-queries",
        seconds=round(seconds, 6),
        cost=ledger.cost,
        floor=floor(lineup.n, plan.k),
        latency_ms=ledger.latency(seconds),
        risk=None if plan.algorithm in WITHOUT_PROMISE else standings.risk,
        unreachable_hosts={host_name(h): why for h, why in sorted(lineup.transport.down.items())},
        self_reported=["peer_requests", "messages", "bytes"]
        if lineup.policy.strangers and not sealed
        else [],
        first_error=ledger.first_error,
        journal=str(run.journal) if run.journal else None,
        truth=lineup.secrets
        and _truth(lineup.secrets, list(map(number, shortlist)), table.ranking, m, name_in_field),
        **fields,
    )


def _narrow(table: Table, plan: Plan, name: Name, fields: dict[str, Any]) -> bool:
    """Returns whether k liars can explain the answers."""
    from robustmax_dist.algorithms.narrow import narrow  # scipy is slow to import

    found = narrow(table, settings_of(plan))
    numbers: dict[tuple[int, ...], int] = {}
    fields["grounds"] = [
        [numbers.setdefault(tuple(cycle), len(numbers)) for cycle in cycles]
        for cycles in (*found.ruled_out.values(), *found.exposed.values())
    ]
    fields["cycles"] = [list(map(name, cycle)) for cycle in numbers]
    fields["ruled_out"], fields["exposed"] = (
        list(map(name, e)) for e in (found.ruled_out, found.exposed)
    )
    return not found.inconsistent


def _with_the_disputed(ranking: Ranking) -> list[int]:
    places, disputed = (
        np.array(rows, np.intp).ravel() for rows in (ranking.places, ranking.triangles)
    )
    order: list[int] = np.insert(ranking.line, places, disputed).tolist()
    return order


def _truth(
    known: Secrets, shortlist: list[int], ranking: Ranking | None, m: int, name: Name
) -> Truth:
    kept = known.maximum in shortlist
    if known.values is not None:
        field = ranking.line if ranking else np.arange(len(known.values))
        honest = field[~np.isin(field, known.liars)]
        true_order = honest[np.lexsort((honest, -known.values[honest]))]
        kept = (
            np.array_equal(honest, true_order)
            if ranking
            else set(true_order[:m].tolist()) <= set(shortlist)
        )
    return Truth(maximum=name(known.maximum), corrupted=list(map(name, known.liars)), kept=kept)
