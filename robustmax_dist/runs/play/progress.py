"""Tell a watcher how a run stands: as answers arrive, and also while none do."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

T = TypeVar("T")

_BUSY_SECONDS = 0.1
_IDLE_SECONDS = 0.5


@contextlib.contextmanager
def reporting(
    progress: Callable[[], T], watcher: Callable[[T], None] | None
) -> Iterator[Callable[[], None]]:
    """Yields what to call when there is news. Hosts in this process may leave timers no turn."""
    if watcher is None:
        yield lambda: None
        return
    due_at = 0.0

    def report() -> None:
        nonlocal due_at
        if (now := time.monotonic()) >= due_at:
            due_at = now + _BUSY_SECONDS
            watcher(progress())

    async def keep_reporting() -> None:
        while True:
            await asyncio.sleep(_IDLE_SECONDS)
            report()

    ticker = asyncio.create_task(keep_reporting())
    try:
        yield report
    finally:
        ticker.cancel()
