"""From a plan to a result: the one path that the command line, the API and the service take."""

import contextlib
import secrets
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, TypeVar

import msgspec
import numpy as np

from robustmax_actors.errors import InputError
from robustmax_actors.protocol.messages import Elements, Layout
from robustmax_dist.algorithms import floor, load_algorithm
from robustmax_dist.algorithms.table import Settings, Table
from robustmax_dist.engine.breaker import Breaker
from robustmax_dist.engine.coordinator import Coordinator, Progress, broken_judge
from robustmax_dist.engine.dispatch import Dispatcher
from robustmax_dist.engine.ledger import Ledger, Request
from robustmax_dist.journal.reader import PlayedRound, open_journal
from robustmax_dist.journal.schema import Header
from robustmax_dist.journal.writer import JournalWriter
from robustmax_dist.model.plan import AnyPlan, Contest, Plan, Simulation
from robustmax_dist.model.result import Result, Truth
from robustmax_dist.runs import contest, simulation
from robustmax_dist.runs.lineup import Lineup

MOST_QUERIES = 250_000_000
"""The coordinator keeps every answer in memory."""
_WITHOUT_BOUND = ("naive", "prune-and-rank")

P = TypeVar("P", bound=Plan)


@dataclass(frozen=True)
class Run:
    header: Header
    lineup: Lineup
    journal: Path | None = None
    resumed: bool = False

    @property
    def most_queries(self) -> int:
        plan = self.header.plan
        most = load_algorithm(plan.algorithm).most_queries(self.header.n, plan.k, settings_of(plan))
        return min(most, budget_of(plan))


def prepare(plan: AnyPlan, journal: Path | None = None, lineup: Lineup | None = None) -> Run:
    """Read and check everything that the run needs. Starts nothing, and writes nothing."""
    name, plan = secrets.token_hex(12), seeded(plan)
    if isinstance(plan, Simulation) and plan.n:  # lining up millions takes seconds
        require_within_limit(plan, plan.n)
    lineup = lineup or line_up(plan, name)
    header = Header(run=name, n=lineup.n, plan=plan, judge_digest=lineup.judge_digest)
    require_within_limit(plan, lineup.n)
    return Run(header, lineup, journal)


def line_up(plan: AnyPlan, run: str) -> Lineup:
    if isinstance(plan, Simulation):
        return simulation.line_up(plan)
    if isinstance(plan, Contest):
        return contest.line_up_file(plan)
    return contest.line_up_roster(plan, run)


def seeded(plan: P) -> P:
    """A real contest is paired the same way every time, unless its safety rests on a secret."""
    if plan.seed is not None:
        return plan
    random = isinstance(plan, Simulation) or load_algorithm(plan.algorithm).SECRET_SEED
    # 53 bits survive every JSON reader.
    return msgspec.structs.replace(plan, seed=secrets.randbits(53) if random else 0)


def settings_of(plan: Plan) -> Settings:
    return Settings(plan.seed or 0, plan.c, plan.risk)


def budget_of(plan: Plan) -> int:
    return MOST_QUERIES if plan.max_queries is None else plan.max_queries


def require_within_limit(plan: Plan, n: int, limit: int = MOST_QUERIES) -> None:
    algorithm = load_algorithm(plan.algorithm)
    most = algorithm.most_queries(n, plan.k, settings_of(plan))
    # Samplers stay far below their worst case, unless k is so large that the finals are the cost.
    finals = 10 * plan.k**2
    if most > limit and not (algorithm.SECRET_SEED and n > 100 * plan.k and finals <= limit):
        raise InputError(
            f"{plan.algorithm} could need {most:,} queries at n={n:,}, k={plan.k:,}; the limit is "
            f"{limit:,}. Lower n or k" + (", or use panel" if plan.algorithm != "panel" else "")
        )


async def execute(
    run: Run,
    *,
    log: BinaryIO | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result[str]:
    plan, lineup, ledger = run.header.plan, run.lineup, Ledger()
    table, transport = Table(lineup.n, plan.k), lineup.transport
    async with contextlib.AsyncExitStack() as stack:
        journal = None
        if run.journal and run.resumed:  # take the lock before anything costly
            journal = stack.enter_context(contextlib.closing(JournalWriter(run.journal)))
        await stack.enter_async_context(transport.connected())
        if run.journal and not run.resumed:
            created = JournalWriter.create(run.journal, run.header, lineup.ids, lineup.digests)
            journal = stack.enter_context(contextlib.closing(created))
        if journal:
            journal.begin(run.header)
        past = _past(run.journal, ledger) if run.journal and run.resumed else iter(())

        def on_request(request: Request, opponents: Elements) -> None:
            if journal:
                journal.add_request(request)
            if log:
                log.write(_log_line(request, opponents, transport.layout))

        dispatcher = Dispatcher(transport, lineup.policy, ledger, on_request)
        coordinator = Coordinator(
            table,
            transport,
            dispatcher,
            ledger,
            budget=budget_of(plan),
            journal=journal,
            breaker=Breaker(plan.k) if lineup.policy.judged else None,
            on_progress=on_progress,
        )
        algorithm = load_algorithm(plan.algorithm)
        ledger.start_clock()
        finished = await coordinator.run(algorithm, settings_of(plan), past)
        if lineup.policy.judged and ledger.cost.unanswered and not ledger.cost.queries:
            raise broken_judge(ledger.first_error)
        result = _result(run, table, ledger, finished=finished)
        if journal:
            journal.finish(result, table.stages)
        return result


def _past(path: Path, ledger: Ledger) -> Iterator[PlayedRound]:
    with open_journal(path) as journal:
        for request in journal.requests():
            ledger.carry_over(request)
        yield from journal.rounds()


def _log_line(request: Request, opponents: Elements, layout: Layout) -> bytes:
    others = [host for host, _ in layout.by_host(opponents) if host != request.host]
    hosts = [layout.host_name(host) for host in (request.host, *others)]
    line = msgspec.structs.asdict(request) | {"host": hosts[0], "hosts": hosts}
    line |= {"at": round(request.at, 6), "latency_ms": round(request.latency_ms, 4)}
    return msgspec.json.encode({"format": 1} | line) + b"\n"


def _result(run: Run, table: Table, ledger: Ledger, *, finished: bool) -> Result[str]:
    seconds = ledger.seconds
    plan, lineup = run.header.plan, run.lineup
    name = Layout(lineup.n, 1, lineup.ids).name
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
        risk=None if plan.algorithm in _WITHOUT_BOUND else sum((s.risk for s in table.stages), 0.0),
        unreachable_hosts={host_name(h): why for h, why in sorted(lineup.transport.down.items())},
        self_reported=["peer_requests", "messages", "bytes"] if lineup.policy.strangers else [],
        first_error=ledger.first_error,
        journal=str(run.journal) if run.journal else None,
        truth=truth,
    )
