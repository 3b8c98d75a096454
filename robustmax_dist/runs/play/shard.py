"""One shard: a coordinator and hosts of its own, in a Ray actor.

It keeps nothing that matters. It tells the driver of each request and answer, and asks the driver
for each slot. A slot goes back in the same message as its answer, so the answer is journalled
before the slot is anyone else's.
"""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from robustmax_actors.errors import RobustmaxError, describe
from robustmax_actors.host import HostSpec
from robustmax_actors.process.surroundings import Surroundings
from robustmax_actors.protocol.messages import TIED, Elements, NoReplyError, Remarks
from robustmax_dist.algorithms.table import Settings, Table, answered, losers_of
from robustmax_dist.engine.exchange import Exchange
from robustmax_dist.engine.ledger import Ledger
from robustmax_dist.engine.policy import Policy
from robustmax_dist.journal.reader import JudgeVerdict, PlayedRound, StoredStage
from robustmax_dist.model.costs import Request
from robustmax_dist.model.shards import FINAL, Conduct, Summary
from robustmax_dist.runs.conclude.trust import conduct_in
from robustmax_dist.runs.play.field import play_field, stages_of
from robustmax_dist.runs.play.progress import reporting
from robustmax_dist.transports.local import LocalTransport

Event = tuple[Any, ...]
"""The name of what happened, and its details."""

_BYTES_IN_A_MESSAGE = 16 << 20


@dataclass(frozen=True, kw_only=True)
class Assignment:
    """Elements have their numbers in the whole field."""

    number: int
    life: str
    members: range | Elements
    hosts: Callable[[Elements], list[HostSpec]]
    policy: Policy
    k: int
    splits_ties: bool
    algorithm: str
    settings: Settings
    budget: int
    past: Sequence[PlayedRound]
    verdicts: Sequence[JudgeVerdict]
    journalled: bool
    logged: bool
    finalists: Sequence[int] = ()
    carried: Sequence[tuple[int, int, int]] = ()
    """For the final, whose other members are those who beat a finalist, and are out."""


class Ending(NamedTuple):
    summary: Summary
    stages: list[StoredStage]
    table: Table | None
    """The final's."""


class Shard:
    def __init__(self) -> None:
        self._link: _Link | None = None
        self._playing: asyncio.Task[None] | None = None

    async def ready(self) -> None:
        pass

    async def start(
        self,
        assignment: Assignment | bytes,
        surroundings: Surroundings | None = None,
        on_importing_thread: bool = False,
    ) -> None:
        await self.stop()
        if surroundings and isinstance(assignment, bytes):
            from robustmax_actors.ray_actor import unpack

            assignment = await unpack(assignment, surroundings, on_importing_thread)
        assert isinstance(assignment, Assignment)
        self._link = _Link(assignment)
        self._playing = asyncio.create_task(_play(assignment, self._link))

    async def stop(self) -> None:
        if self._playing and self._playing.cancel():
            await asyncio.wait([self._playing])

    async def collect(self, life: str) -> list[Event]:
        return await self._link_of(life).collect()

    async def grant(self, life: str, slots: int) -> None:
        for _ in range(slots):
            self._link_of(life).slots.release()

    def _link_of(self, life: str) -> "_Link":
        if self._link is None or self._link.assignment.life != life:
            raise NoReplyError("the shard has restarted")
        return self._link


class _Link:
    """The shard's `Gate` and `Scribe`. What passes here changes from its numbers to the field's."""

    def __init__(self, assignment: Assignment) -> None:
        self.assignment = assignment
        members = assignment.members
        self.members: Elements = (
            np.arange(members.start, members.stop, dtype=np.int32)
            if isinstance(members, range)
            else members
        )
        self.slots = asyncio.Semaphore(0)
        self.on_answers: Callable[[], None] = lambda: None
        self._events: list[Event] = []
        self._news = asyncio.Event()

    def tell(self, *event: Any) -> None:
        self._events.append(event)
        self._news.set()

    async def collect(self) -> list[Event]:
        await self._news.wait()
        sizes = np.cumsum([9 * len(e[1].left) if e[0] == "answers" else 0 for e in self._events])
        count = 1 + int(sizes.searchsorted(_BYTES_IN_A_MESSAGE))
        events, self._events = self._events[:count], self._events[count:]
        if not self._events:
            self._news.clear()
        return events

    async def admit(self) -> None:
        self.tell("admit")
        await self.slots.acquire()

    def release(self, remarks: Remarks | None = None, judge_ms: float = 0.0) -> None:
        self.tell("release", remarks)

    def request(self, request: Request, opponents: Elements) -> None:
        request.shard = self.assignment.number
        self.tell("request", request, opponents if self.assignment.logged else opponents[:0].copy())

    def error(self, text: str) -> None:
        self.tell("error", text)

    def verdict(self, verdict: JudgeVerdict, *, awaits_another: bool) -> None:
        left, right = self.members[[verdict.left, verdict.right]].tolist()
        self.tell("verdict", verdict._replace(left=left, right=right), awaits_another)

    def answers(self, played: PlayedRound) -> None:
        if self.assignment.journalled:
            self.tell(
                "answers",
                played._replace(left=self.members[played.left], right=self.members[played.right]),
            )
        self.on_answers()

    def own(self, elements: Any) -> Elements:
        return self.members.searchsorted(np.asarray(elements, np.int32)).astype(np.int32)


async def _play(assignment: Assignment, link: _Link) -> None:
    try:
        link.tell("ended", await _to_the_end(assignment, link))
    except Exception as error:
        known = isinstance(error, RobustmaxError)
        link.tell(
            "failed", error if known else RobustmaxError(f"a shard failed: {describe(error)}")
        )


async def _to_the_end(assignment: Assignment, link: _Link) -> Ending:
    table, ledger = (
        Table(len(link.members), assignment.k, split_ties=assignment.splits_ties),
        Ledger(),
    )
    if assignment.number == FINAL:
        left, right, outcomes = np.array(assignment.carried, np.int32).reshape(-1, 3).T
        table.record(link.own(left), link.own(right), outcomes.astype(np.int8))
        table.drop(~np.isin(link.members, assignment.finalists))
    past = (
        played._replace(left=link.own(played.left), right=link.own(played.right))
        for played in assignment.past
    )
    verdicts = (
        JudgeVerdict._make((*link.own(said[:2]).tolist(), said.outcome, None))
        for said in assignment.verdicts
    )

    def standing() -> tuple[int, int, int]:
        return ledger.cost.rounds, ledger.cost.queries, int(np.count_nonzero(table.listed))

    transport = LocalTransport(assignment.hosts(link.members))
    with reporting(standing, lambda now: link.tell("standing", *now)) as link.on_answers:
        async with transport.connected():
            exchange = Exchange(transport, assignment.policy, link, ledger, link)
            finished = await play_field(
                table,
                exchange,
                assignment.algorithm,
                assignment.settings,
                assignment.budget,
                past,
                verdicts,
            )

    nobody_left = not table.listed.any()
    summary = Summary(
        finished=finished,
        finalists=link.members[table.listed].tolist(),
        carried=_carried(table, link.members),
        cost=ledger.cost,
        verdicts=dict(ledger.verdicts),
        risk=sum((stage.risk for stage in table.stages), 0.0),
        signs=conduct_in(table) if assignment.policy.judged else Conduct(),
        best_records=[
            (score, int(link.members[e])) for score, e in table.best_records(2 * assignment.k + 1)
        ]
        if nobody_left
        else [],
    )
    return Ending(summary, stages_of(table), table if assignment.number == FINAL else None)


def _carried(table: Table, members: Elements) -> list[tuple[int, int, int]]:
    carried: list[tuple[int, int, int]] = []
    for left, right, outcomes in table.history:
        rows = np.flatnonzero(table.listed[left] | table.listed[right])
        left, right, outcomes = left[rows], right[rows], outcomes[rows]
        halved = (outcomes == TIED) & (table.halves is not None)
        rows = np.flatnonzero(
            answered(outcomes) & (halved | table.listed[losers_of(left, right, outcomes)])
        )
        carried += zip(
            members[left[rows]].tolist(),
            members[right[rows]].tolist(),
            outcomes[rows].tolist(),
            strict=True,
        )
    return carried
