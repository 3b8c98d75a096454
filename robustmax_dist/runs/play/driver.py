"""Split the field, give each part a coordinator of its own, and let the survivors play a final.

The best element survives within any part. Finalists carry their losses and meetings with them, so
the bound of (k+1)n holds for the whole. The driver holds the journal, the slots and the totals.
"""

import asyncio
import hashlib
import secrets
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from robustmax_actors.errors import RobustmaxError
from robustmax_actors.protocol.messages import Elements, NoReplyError, Remarks
from robustmax_dist.algorithms.table import answered
from robustmax_dist.engine.ledger import Ledger
from robustmax_dist.engine.pacing import Pacer
from robustmax_dist.engine.together import together
from robustmax_dist.journal.writer import JournalWriter
from robustmax_dist.model.costs import Request
from robustmax_dist.model.plan import MOST_QUERIES
from robustmax_dist.model.shards import FINAL, Conduct, Summary, members_of
from robustmax_dist.runs.conclude.outcome import Standings
from robustmax_dist.runs.play.recorder import Recorder
from robustmax_dist.runs.play.shard import Assignment, Ending, Event, Shard
from robustmax_dist.runs.setup.preparing import Run
from robustmax_dist.transports.base import MOST_RESTARTS
from robustmax_dist.transports.workers import Call, Workers


class Driver:
    def __init__(self, run: Run, workers: Workers, ledger: Ledger, pacer: Pacer) -> None:
        self._run, self._plan, self._workers = run, run.header.plan, workers
        self._ledger, self._pacer = ledger, pacer
        self._numbers = range(1, self._plan.shard_count + 1)
        self._summaries: dict[int, Summary] = {}
        self._standings = {number: (0, 0, len(self._members(number))) for number in self._numbers}
        """By shard: its round, its queries, and how many of it are still in."""

    def standing(self) -> tuple[int, int, int]:
        final = self._standings.get(FINAL)
        rounds, queries, listed = zip(*map(self._standings.__getitem__, self._numbers), strict=True)
        if final:
            return max(rounds) + final[0], sum(queries) + final[1], final[2]
        return max(rounds), sum(queries), sum(listed)

    async def play(
        self, record: Recorder, journal: JournalWriter | None, report: Callable[[], None]
    ) -> Standings:
        self._record, self._journal, self._report = record, journal, report
        for number in self._numbers if journal else ():
            assert journal
            if (summary := journal.read().summary(number)) and summary.finished:
                self._note_summary(number, summary)
        due = [number for number in self._numbers if number not in self._summaries]
        self._ledger.start_clock()
        if self._is_budgeted:  # each may spend what the others have left, so they take turns
            self._spent = Counter(
                {part: self._answers_on_file(part) for part in (*self._numbers, FINAL)}
            )
            for number in due:
                await self._see_through(number)
        else:
            await together(map(self._see_through, due))
        await self._see_through(FINAL)
        return self._totals()

    @property
    def _is_budgeted(self) -> bool:
        budget = self._plan.max_queries
        return budget is not None and budget <= self._run.most_queries

    async def _see_through(self, number: int) -> None:
        async with self._workers.worker(Shard) as call:
            for _ in range(MOST_RESTARTS + 1):
                try:
                    await call("ready")
                    ending = await self._follow(number, call)
                    break
                except NoReplyError as error:
                    cause = str(error)
            else:
                raise RobustmaxError(f"shard {number} keeps dying: {cause}")
        if number == FINAL:
            self._final = ending
        elif self._journal:
            self._journal.set_stages(ending.stages, number)
            self._journal.set_summary(ending.summary, number)
        self._note_summary(number, ending.summary)
        if self._is_budgeted:
            self._spent[number] = ending.summary.cost.queries

    async def _follow(self, number: int, call: Call) -> Ending:
        """One life of a shard. When it dies, its slots are free again."""
        life = secrets.token_hex(8)
        slots = _Slots(self._pacer, lambda count: call("grant", life, count))
        await call("start", self._assignment(number, life))
        try:
            while True:
                collecting = asyncio.ensure_future(call("collect", life))
                try:
                    await asyncio.wait(
                        [collecting, slots.granting], return_when=asyncio.FIRST_COMPLETED
                    )
                    events: list[Event] = (
                        collecting if collecting.done() else slots.granting
                    ).result()
                finally:
                    collecting.cancel()
                for event in events:
                    if event[0] == "ended":
                        ending: Ending = event[1]
                        return ending
                    self._hear(number, slots, event)
        finally:
            slots.close()

    def _hear(self, number: int, slots: "_Slots", event: Event) -> None:
        match event:
            case ["admit"]:
                slots.wanted.release()
            case ["release", remarks]:
                slots.release(remarks)
            case ["request", Request() as request, opponents]:
                request.at = self._ledger.seconds
                self._ledger.count_request(request)
                self._record.request(request, opponents)
            case ["error", text]:
                self._ledger.count_error(text)
                self._record.error(text)
            case ["verdict", verdict, awaits_another]:
                self._record.verdict(verdict, awaits_another=awaits_another, shard=number)
            case ["answers", played]:
                self._record.answers(played, number)
            case ["standing", rounds, queries, listed]:
                self._standings[number] = rounds, queries, listed
                self._report()
            case ["failed", error]:
                raise error

    def _assignment(self, number: int, life: str) -> Assignment:
        plan, lineup, earlier = self._plan, self._run.lineup, self._journal and self._journal.read()
        assert lineup.hosts_for
        seed = int.from_bytes(hashlib.sha256(f"{plan.seed} shard {number}".encode()).digest()[:8])
        budget = MOST_QUERIES
        if self._is_budgeted:
            budget = (plan.max_queries or 0) - self._spent.total() + self._spent[number]
        finalists, carried = self._field_of_the_final() if number == FINAL else ([], [])
        members = self._members(number)
        return Assignment(
            number=number,
            life=life,
            members=members,
            hosts=lineup.hosts_for(members),
            policy=lineup.policy,
            k=plan.k,
            splits_ties=plan.tie_rule == "split",
            algorithm="knockout" if number == FINAL else plan.algorithm,
            settings=replace(self._run.goal.settings, seed=seed, risk=plan.risk / plan.shard_count),
            budget=budget,
            past=list(earlier.rounds(number)) if earlier else [],
            verdicts=list(earlier.verdicts(number)) if earlier else [],
            journalled=bool(earlier),
            logged=self._record.keeps_a_log,
            finalists=finalists,
            carried=carried,
        )

    def _members(self, number: int) -> range | Elements:
        if number != FINAL:
            return members_of(number, self._run.header.n, self._plan.shard_count)
        finalists, carried = self._field_of_the_final()
        # The first element stands in where nobody is left, since a table is never empty.
        return np.unique(
            np.array([0, *finalists, *(e for row in carried for e in row[:2])], np.int32)
        )

    def _field_of_the_final(self) -> tuple[list[int], list[tuple[int, int, int]]]:
        shards = [self._summaries[number] for number in self._numbers]
        return [e for shard in shards for e in shard.finalists], [
            row for shard in shards for row in shard.carried
        ]

    def _answers_on_file(self, number: int) -> int:
        if number in self._summaries:
            return self._summaries[number].cost.queries
        rounds = self._journal.read().rounds(number) if self._journal else ()
        return sum(int(answered(played.outcomes).sum()) for played in rounds)

    def _note_summary(self, number: int, summary: Summary) -> None:
        self._summaries[number] = summary
        self._standings[number] = summary.cost.rounds, summary.cost.queries, len(summary.finalists)

    def _totals(self) -> Standings:
        cost, parts, final = self._ledger.cost, self._summaries.values(), self._summaries[FINAL]
        cost.rounds = self.standing()[0]
        for part in parts:
            cost.queries += part.cost.queries
            cost.unanswered += part.cost.unanswered
            cost.ties += part.cost.ties
            self._ledger.verdicts.update(part.verdicts)
        in_shards = sum(part.signs.cycles for part in parts) - final.signs.cycles
        signs = Conduct(
            cost.queries,
            cost.ties,
            sum(part.signs.decided_by_ties for part in parts),
            max(in_shards, final.signs.cycles),  # the final's may share an entry with a shard's
            any(part.signs.more_cycles for part in parts),
        )
        played_the_final = any(self._summaries[number].finalists for number in self._numbers)
        records = (
            final.best_records
            if played_the_final
            else sorted(r for n in self._numbers for r in self._summaries[n].best_records)
        )
        assert self._final.table
        return Standings(
            self._final.table,
            finished=all(part.finished for part in parts),
            risk=sum(part.risk for part in parts),
            members=np.asarray(self._members(FINAL)),
            signs=signs,
            best_records=[element for _, element in records[: 2 * self._plan.k + 1]],
        )


class _Slots:
    """The slots that one life of a shard has asked for, and those that it holds."""

    def __init__(self, pacer: Pacer, grant: Callable[[int], Any]) -> None:
        self.wanted = asyncio.Semaphore(0)
        self._pacer = pacer
        self._held = 0
        self._unsent = 0
        self._news = asyncio.Event()
        self.granting: asyncio.Future[Any] = asyncio.ensure_future(
            together([self._admit(), self._send(grant)])
        )

    def release(self, remarks: Remarks | None) -> None:
        self._held -= 1
        self._pacer.release(remarks)

    def close(self) -> None:
        self.granting.cancel()
        self.granting.add_done_callback(self._release_all)

    async def _admit(self) -> None:
        while True:
            await self.wanted.acquire()
            await self._pacer.admit()
            self._held += 1
            self._unsent += 1
            self._news.set()

    async def _send(self, grant: Callable[[int], Any]) -> None:
        while True:
            await self._news.wait()
            self._news.clear()
            count, self._unsent = self._unsent, 0
            await grant(count)

    def _release_all(self, granting: asyncio.Future[Any]) -> None:
        if not granting.cancelled():
            granting.exception()
        while self._held:
            self.release(None)
