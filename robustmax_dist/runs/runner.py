"""Play a prepared run to its result."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

import msgspec
import numpy as np

from robustmax_actors.errors import RobustmaxError
from robustmax_dist.algorithms import load_algorithm
from robustmax_dist.engine.asking import JudgeAsker, ValueAsker
from robustmax_dist.engine.coordinator import Coordinator, broken_judge
from robustmax_dist.engine.dispatch import Dispatcher
from robustmax_dist.engine.exchange import Exchange
from robustmax_dist.engine.ledger import Ledger
from robustmax_dist.engine.pacing import Pacer
from robustmax_dist.journal.reader import JudgeVerdict, PlayedRound, StoredStage
from robustmax_dist.journal.writer import JournalWriter, create_journal, writing_journal
from robustmax_dist.model.costs import Progress
from robustmax_dist.model.result import Result
from robustmax_dist.runs.outcome import result_of
from robustmax_dist.runs.preparing import Run, budget_of, settings_of, table_for
from robustmax_dist.runs.progress import reporting
from robustmax_dist.runs.record import Record
from robustmax_dist.runs.sameness import without_working_state


async def execute(
    run: Run, *, log: BinaryIO | None = None, on_progress: Callable[[Progress], None] | None = None
) -> Result[str]:
    plan, lineup, ledger = run.header.plan, run.lineup, Ledger()
    table, transport, pacer = table_for(plan, lineup.n), lineup.transport, Pacer(lineup.policy)

    def standing() -> Progress:
        listed, cost = int(np.count_nonzero(table.listed)), ledger.cost
        trouble = ledger.failures, ledger.last_error, round(pacer.pause_left, 1)
        return Progress(cost.rounds, cost.queries, listed, lineup.n, *trouble)

    async with contextlib.AsyncExitStack() as stack:
        journal = None
        if lineup.on_end:
            stack.push_async_callback(lineup.on_end)
        if run.journal and run.resumed:  # take the lock before anything costly
            journal = stack.enter_context(writing_journal(run.journal))
        await stack.enter_async_context(transport.connected())
        if run.journal and not run.resumed:
            ids, digests = lineup.entrants.ids, lineup.entrants.digests
            create_journal(
                run.journal, run.header, ids, digests, run.reused.answers, run.reused.verdicts
            )
            journal = stack.enter_context(writing_journal(run.journal))
        past: Iterator[PlayedRound] = filter(None, [run.reused.answers])
        verdicts: Iterable[JudgeVerdict] = run.reused.verdicts
        if journal:
            journal.begin(run.header, lineup.entrants.digests)
            stack.callback(_note_what_the_judge_changed, run, journal)
            earlier = journal.read()
            past, verdicts = earlier.rounds(), earlier.verdicts()
            for request in earlier.requests():
                ledger.carry_over(request)

        report = stack.enter_context(reporting(standing, on_progress))
        record = Record(journal, log, transport.layout, report)
        exchange = Exchange(transport, lineup.policy, pacer, ledger, record)
        asker = JudgeAsker(exchange, verdicts) if lineup.policy.judged else ValueAsker(exchange)
        coordinator = Coordinator(table, Dispatcher(asker), budget_of(plan))
        algorithm = load_algorithm(plan.method)
        ledger.start_clock()
        finished = await coordinator.run(algorithm, settings_of(plan), past)
        cost = ledger.cost
        if lineup.policy.judged and cost.unanswered and not cost.queries + cost.reused:
            raise broken_judge(ledger.first_error)
        result = result_of(run, table, ledger, finished=finished)
        if journal:
            journal.set_stages(
                (StoredStage(s.j, s.risk, s.pool, s.sample) for s in table.stages), 0
            )
            journal.finish(result)
        return result


def _note_what_the_judge_changed(run: Run, journal: JournalWriter) -> None:
    before, judge_now = run.header.judge, run.lineup.judge_now
    if before and judge_now and (lasting := without_working_state(before, judge_now())) != before:
        with contextlib.suppress(RobustmaxError):  # a full disk has been reported already
            journal.set_header(msgspec.structs.replace(run.header, judge=lasting))
