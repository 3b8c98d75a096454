"""Run jobs at once. The first error ends the others, and is raised as itself."""

import asyncio
from collections.abc import Awaitable, Iterable


async def together(jobs: Iterable[Awaitable[object]]) -> None:
    first, *others = list(jobs) or [asyncio.sleep(0)]
    if not others:
        await first
        return
    tasks = [asyncio.ensure_future(job) for job in (first, *others)]
    try:
        await asyncio.gather(*tasks)
    except BaseException:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        raise
