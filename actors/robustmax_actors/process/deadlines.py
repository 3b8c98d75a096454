"""Deadlines that are nearly always met, on one timer.

`asyncio.timeout` sets and cancels a timer for each call, and that shows in a query's latency.
"""

import asyncio
from collections.abc import Awaitable
from typing import Any, TypeVar

T = TypeVar("T")


class Deadlines:
    """A task may be under one of an instance's deadlines at a time."""

    def __init__(self) -> None:
        self._due: dict[asyncio.Task[Any], float] = {}
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = 0.0

    async def within(self, seconds: float, call: Awaitable[T]) -> T:
        """Raises `TimeoutError`."""
        task = asyncio.current_task()
        assert task
        loop = task.get_loop()
        due = self._due[task] = loop.time() + seconds
        if self._timer is None or due < self._timer_at:
            self._set_timer(loop, due)
        try:
            return await call
        except asyncio.CancelledError:
            if task not in self._due and not task.uncancel():
                raise TimeoutError from None
            raise
        finally:
            self._due.pop(task, None)

    def _set_timer(self, loop: asyncio.AbstractEventLoop, at: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, self._timer_at = loop.call_at(at, self._expire, loop), at

    def _expire(self, loop: asyncio.AbstractEventLoop) -> None:
        self._timer, now = None, max(loop.time(), self._timer_at)
        for task in [task for task, due in self._due.items() if due <= now]:
            del self._due[task]
            task.cancel()
        if self._due:
            self._set_timer(loop, min(self._due.values()))
