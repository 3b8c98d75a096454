"""All hosts in this process. They exchange the same bytes as they would on a network."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable

from robustmax_actors.host import Host
from robustmax_actors.protocol.messages import Served
from robustmax_dist.transports.base import Launcher


class LocalTransport(Launcher):
    @contextlib.asynccontextmanager
    async def launched(self) -> AsyncIterator[None]:
        self._hosts = [Host(spec, self._send) for spec in self.specs]
        self._requests = 0
        yield

    async def compare(self, host: int, body: bytes, pairs: int) -> bytes:
        reply = await self._hosts[host].serve_compare(body)
        self._requests += 1
        if self._requests % 256 == 0:
            await asyncio.sleep(0)  # nothing here need ever wait, and Ctrl-C has to get a turn
        return reply

    async def greet(self, host: int) -> Served:
        return self._hosts[host].served

    def _send(self, host: int, body: bytes) -> Awaitable[bytes]:
        return self._hosts[host].serve_show(body)
