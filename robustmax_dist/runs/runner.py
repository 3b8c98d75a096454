"""Play a prepared run to its result."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

import msgspec
import numpy as np

from robustmax_actors.errors import RobustmaxError
from robustmax_dist.engine.coordinator import broken_judge
from robustmax_dist.engine.exchange import Exchange
from robustmax_dist.engine.ledger import Ledger
from robustmax_dist.engine.pacing import Pacer
from robustmax_dist.journal.writer import JournalWriter, create_journal, writing_journal
from robustmax_dist.model.costs import Progress
from robustmax_dist.model.result import Result
from robustmax_dist.model.shards import FINAL
from robustmax_dist.runs.conclude.outcome import Standings, result_of
from robustmax_dist.runs.play.driver import Driver
from robustmax_dist.runs.play.field import play_field, stages_of
from robustmax_dist.runs.play.progress import reporting
from robustmax_dist.runs.play.recorder import Recorder
from robustmax_dist.runs.setup.preparing import Run, budget_of
from robustmax_dist.runs.setup.sameness import without_working_state
from robustmax_dist.transports.base import Transport
from robustmax_dist.transports.workers import Workers


async def execute(
    run: Run, *, log: BinaryIO | None = None, on_progress: Callable[[Progress], None] | None = None
) -> Result[str]:
    lineup, ledger, pacer = run.lineup, Ledger(), Pacer(run.lineup.policy)
    transport = lineup.transport
    player = (
        Driver(run, transport, ledger, pacer)
        if isinstance(transport, Workers)
        else _Alone(run, transport, ledger, pacer)
    )

    def progress() -> Progress:
        trouble = ledger.failures, ledger.last_error, round(pacer.pause_left, 1)
        return Progress(*player.standing(), lineup.n, *trouble, ledger.recent_wait_ms())

    async with contextlib.AsyncExitStack() as stack:
        if lineup.on_end:
            stack.push_async_callback(lineup.on_end)
        path, journal = run.journal, None
        if not path and isinstance(transport, Workers) and lineup.policy.judged:
            path = Path(
                stack.enter_context(TemporaryDirectory()), "journal"
            )  # for a shard that dies
        if path and run.resumed:  # take the lock before anything costly
            journal = stack.enter_context(writing_journal(path))
        await stack.enter_async_context(transport.connected())
        if path and not run.resumed:
            ids, digests = lineup.identities.ids, lineup.identities.digests
            create_journal(path, run.header, ids, digests, run.reused.answers, run.reused.verdicts)
            journal = stack.enter_context(writing_journal(path))
        if journal:
            journal.begin(run.header, lineup.identities.digests)
            stack.callback(_note_what_the_judge_changed, run, journal)
            for request in journal.read().requests():
                ledger.carry_over(request)

        report = stack.enter_context(reporting(progress, on_progress))
        standings = await player.play(
            Recorder(journal, log, transport.layout, report), journal, report
        )
        cost = ledger.cost
        if lineup.policy.judged and cost.unanswered and not cost.queries + cost.reused:
            raise broken_judge(ledger.first_error)
        result = result_of(run, standings, ledger)
        if journal:
            journal.finish(result)
        return result


class _Alone:
    """What `Driver` is for shards, for a run with one coordinator."""

    def __init__(self, run: Run, transport: Transport, ledger: Ledger, pacer: Pacer) -> None:
        self._run, self._transport, self._ledger, self._pacer = run, transport, ledger, pacer
        self._table = run.goal.table(run.lineup.n)

    def standing(self) -> tuple[int, int, int]:
        cost = self._ledger.cost
        return cost.rounds, cost.queries, int(np.count_nonzero(self._table.listed))

    async def play(
        self, record: Recorder, journal: JournalWriter | None, report: Callable[[], None]
    ) -> Standings:
        run, plan, table = self._run, self._run.header.plan, self._table
        past = journal.read().rounds() if journal else filter(None, [run.reused.answers])
        verdicts = journal.read().verdicts() if journal else run.reused.verdicts
        exchange = Exchange(self._transport, run.lineup.policy, self._pacer, self._ledger, record)
        finished = await play_field(
            table, exchange, run.goal.method, run.goal.settings, budget_of(plan), past, verdicts
        )
        if journal:
            journal.set_stages(stages_of(table), FINAL)
        return Standings(table, finished, sum((stage.risk for stage in table.stages), 0.0))


def _note_what_the_judge_changed(run: Run, journal: JournalWriter) -> None:
    before, judge_now = run.header.judge, run.lineup.judge_now
    if before and judge_now and (lasting := without_working_state(before, judge_now())) != before:
        with contextlib.suppress(RobustmaxError):  # a full disk has been reported already
            journal.set_header(msgspec.structs.replace(run.header, judge=lasting))
