"""Real hosts on a seeded network in memory, which misbehaves. Time is the event loop's."""

import asyncio
import contextlib
from collections import Counter

from robustmax_actors.host import Host
from robustmax_actors.protocol.messages import NoReplyError
from robustmax_actors.protocol.wire import TIMINGS
from robustmax_dist.transports.base import Launcher

COORDINATOR = -1
FAULTS = ("loss", "delay", "duplicate", "malformed", "partition", "restart")


class Network(Launcher):
    """`wire` is an observer's record: each request of the coordinator's, and each whole reply."""

    def __init__(self, specs, rng, faults, deadline):
        super().__init__(specs)
        self.patience = 2 * deadline
        self.wire, self.injected = [], Counter()
        self.crash_after, self.crashed = None, asyncio.Event()
        self._rng, self._faults, self._deadline = rng, {}, deadline
        self._later = faults
        self._cut_until, self._strays = {}, set()

    @contextlib.asynccontextmanager
    async def connected(self):
        async with super().connected():
            self._faults = self._later
            try:
                yield
            finally:
                for stray in self._strays:
                    stray.cancel()

    @contextlib.asynccontextmanager
    async def launched(self):
        self._hosts = [None] * len(self.specs)
        yield

    async def greet(self, host):
        await self._cross(COORDINATOR, host)
        loaded = self._hosts[host] = self._hosts[host] or Host(self.specs[host], self._sender(host))
        await self._cross(host, COORDINATOR)
        return loaded.served

    async def compare(self, host, body, pairs):
        request = self.codec.decode_compare(body)
        asked = list(zip(request.left.tolist(), request.right.tolist(), strict=True))
        self.wire += [(pair, None) for pair in asked]
        if self.crash_after is not None and len(self.wire) > self.crash_after:
            self.crashed.set()
        reply = await self._call(COORDINATOR, host, "serve_compare", body)
        with contextlib.suppress(NoReplyError):
            outcomes = self.codec.decode_verdicts(reply[: -TIMINGS.size], pairs).outcomes
            self.wire += [(p, o) for p, o in zip(asked, outcomes.tolist(), strict=True) if o]
        return reply

    def _sender(self, host):
        return lambda other, body: self._call(host, other, "serve_show", body)

    async def _call(self, caller, host, method, body):
        if self._strikes("duplicate"):
            self._strays.add(stray := asyncio.create_task(self._serve(caller, host, method, body)))
            stray.add_done_callback(lambda done: done.cancelled() or done.exception())
        reply = await self._serve(caller, host, method, body)
        await self._cross(host, caller)
        if self._strikes("malformed"):
            return self._rng.choice([reply[: len(reply) // 3], b"\xc1" + reply, b""])
        return reply

    async def _serve(self, caller, host, method, body):
        await self._cross(caller, host)
        if self._strikes("restart"):
            self._hosts[host] = None
        if (serving := self._hosts[host]) is None:
            raise NoReplyError("the host has restarted")
        reply = await getattr(serving, method)(body)
        if self._hosts[host] is not serving:
            raise NoReplyError("the host has restarted")
        return reply

    async def _cross(self, source, target):
        """Every message takes a time of its own, so messages overtake each other."""
        now = asyncio.get_running_loop().time()
        if self._strikes("partition"):
            self._cut_until[source, target] = now + self._rng.uniform(0, 6) * self._deadline
        if self._cut_until.get((source, target), -1) > now or self._strikes("loss"):
            await asyncio.Event().wait()
        slow = self._rng.uniform(0, 1.5) * self._deadline * self._strikes("delay")
        await asyncio.sleep(self._rng.uniform(0.001, 0.02) + slow)

    def _strikes(self, fault):
        struck = fault in self._faults and self._rng.random() < self._faults[fault]
        self.injected[fault] += struck
        return struck
