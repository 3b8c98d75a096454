"""The driver's end of a part that is played in a worker: start it, hear it, and restart it."""

import asyncio
from collections.abc import Callable
from typing import Any

from robustmax_actors.errors import RobustmaxError
from robustmax_actors.protocol.messages import NoReplyError, Remarks
from robustmax_dist.engine.events import Record
from robustmax_dist.engine.pacing import Pacer
from robustmax_dist.engine.together import together
from robustmax_dist.model.costs import Restart
from robustmax_dist.runs.play import shard
from robustmax_dist.runs.play.part import PartProgress, PlayedPart
from robustmax_dist.runs.play.recorder import Recorder
from robustmax_dist.transports.base import MOST_RESTARTS
from robustmax_dist.transports.workers import Call, Workers

Watcher = Callable[[PartProgress], None]


async def play_in_a_worker(
    workers: Workers,
    assign: Callable[[], shard.Assignment],
    pacer: Pacer,
    recorder: Recorder,
    watcher: Watcher,
) -> PlayedPart:
    """`assign` is called for each life, so that a new one starts from the answers on file."""
    async with workers.worker(shard.Shard) as call:
        for life in range(MOST_RESTARTS + 1):
            if life:
                recorder.restart(Restart(host=None))
            try:
                await call("ready")
                return await _follow(call, assign(), pacer, recorder.record, watcher)
            except NoReplyError as error:
                cause = str(error)
    raise RobustmaxError(f"shard {assign().part.number} keeps dying: {cause}")


async def _follow(
    call: Call, assignment: shard.Assignment, pacer: Pacer, record: Record, watcher: Watcher
) -> PlayedPart:
    """One life of a shard. When it dies, its slots are free again."""
    await call("start", assignment)
    slots = _Slots(pacer, lambda count: call("grant", assignment.life, count))
    try:
        while True:
            for event in await _next_events(call, assignment.life, slots):
                match event:
                    case shard.SlotWanted():
                        slots.wanted.release()
                    case shard.SlotFreed(remarks):
                        slots.release(remarks)
                    case PartProgress():
                        watcher(event)
                    case PlayedPart():
                        return event
                    case RobustmaxError():
                        raise event
                    case _:
                        record(event)
    finally:
        slots.close()


async def _next_events(call: Call, life: str, slots: "_Slots") -> list[shard.Message]:
    """The granting of slots ends only with an error, which must not wait for the shard."""
    collecting = asyncio.ensure_future(call("collect", life))
    try:
        await asyncio.wait([collecting, slots.granting], return_when=asyncio.FIRST_COMPLETED)
        events: list[shard.Message] = (collecting if collecting.done() else slots.granting).result()
        return events
    finally:
        collecting.cancel()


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
