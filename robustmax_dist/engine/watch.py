"""Time the queries of an eager run, and tell which are overdue."""

import asyncio
import contextlib
import itertools
import math
from collections.abc import Awaitable, Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from robustmax_actors.protocol.messages import TIED, Outcomes
from robustmax_dist.engine.book import Batch
from robustmax_dist.engine.pacing import Pacer
from robustmax_dist.engine.policy import Policy
from robustmax_dist.engine.usual import UsualTime, patience_for

_LOOKS = 16
"""So often in one patience are the queries looked at."""


@dataclass(slots=True, eq=False)
class _Query:
    batch: Batch
    pair: tuple[int, int]
    task: asyncio.Task[Any]
    has_a_slot: bool = True
    seconds: float | None = None
    """Of its latest wait."""


@dataclass(slots=True, eq=False)
class _Wait:
    query: _Query
    started: float
    is_overdue: bool = False


_QUERY = ContextVar[_Query | None]("query", default=None)


class Watch:
    """Only a query that is asked alone can be overdue. It gives up its slot, if some are spare.

    A judge's query is timed call by call, so that the run's own pauses count against nobody.
    """

    def __init__(self, policy: Policy, k: int, pacer: Pacer) -> None:
        self.overdue: set[asyncio.Task[Any]] = set()
        """The tasks that wait for such a query."""
        self._policy, self._pacer = policy, pacer
        self._usual, self._spare = UsualTime(k), policy.spare_slots
        self._slots = asyncio.Semaphore(policy.concurrency)
        self._clock = asyncio.get_running_loop().time
        self._nobody = itertools.count(-1, -1)
        self._in_time: dict[_Wait, None] = {}

    async def timed(self, batch: Batch, settle: Callable[[Batch], Awaitable[Outcomes]]) -> Outcomes:
        await self._slots.acquire()
        task = asyncio.current_task()
        assert task
        _QUERY.set(query := _Query(batch, (batch.left.item(0), batch.right.item(0)), task))
        try:
            with contextlib.nullcontext() if self._policy.judged else self.waiting():
                outcomes = await settle(batch)
        finally:
            self.overdue.discard(task)
            if query.has_a_slot:
                self._slots.release()
            else:
                self._spare += 1
        if query.seconds is not None and 0 < outcomes.item(0) <= TIED:
            # No liar holds up a batch, so none need displace another.
            is_alone = len(batch.left) == 1
            among = query.pair if is_alone else (next(self._nobody), next(self._nobody))
            self._usual.note(among, query.seconds)
        return outcomes

    @contextlib.contextmanager
    def waiting(self) -> Iterator[None]:
        """Within this, the clock runs for the query that this task works on."""
        if (query := _QUERY.get()) is None:
            yield
            return
        wait = _Wait(query, self._clock())
        if len(query.batch.left) == 1:
            self._in_time[wait] = None
        try:
            yield
        finally:
            query.seconds = self._clock() - wait.started
            self._in_time.pop(wait, None)
            if wait.is_overdue:
                self._pacer.excuse(-1)

    async def keep(self, on_overdue: Callable[[Batch], None]) -> None:
        """Until it is cancelled."""
        while True:
            now, patience = self._clock(), patience_for(self._usual.seconds())
            if slow := [wait for wait in self._in_time if now - wait.started > patience]:
                for wait in slow:  # if they are many, it is the usual time that has changed
                    self._usual.note(wait.query.pair, now - wait.started)
                patience = patience_for(self._usual.seconds())
            for wait in slow:
                if now - wait.started > patience:
                    self._call_overdue(wait, on_overdue)
            await asyncio.sleep(patience_for(0) if patience == math.inf else patience / _LOOKS)

    def _call_overdue(self, wait: _Wait, on_overdue: Callable[[Batch], None]) -> None:
        del self._in_time[wait]
        wait.is_overdue, query = True, wait.query
        self._pacer.excuse(1)
        if query.task in self.overdue:  # for another of its games
            return
        self.overdue.add(query.task)
        if self._spare:
            self._spare -= 1
            query.has_a_slot = False
            self._slots.release()
        on_overdue(query.batch)
