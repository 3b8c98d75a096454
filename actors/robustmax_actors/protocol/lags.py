"""Make a call over a link with a simulated fault."""

import asyncio
from collections.abc import Awaitable, Callable

from robustmax_actors.protocol.messages import Lag


async def held_back(call: Callable[[], Awaitable[bytes]], lag: Lag) -> bytes:
    if lag.out:
        await asyncio.sleep(lag.out)
    reply = await call()
    if lag.back:
        await asyncio.sleep(lag.back)
    return reply
