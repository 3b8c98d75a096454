"""Carry many requests in one call, and bring each reply back as soon as it is ready.

A judge is asked one pair a request, and a call on Ray or HTTP costs more than the request does.
So a call hands a host the new requests, and returns with whichever replies come next. While any
reply is due, the coordinator keeps a call open.
"""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from functools import partial
from itertools import count

import msgspec

from robustmax_actors.protocol.messages import NoReplyError
from robustmax_actors.protocol.wire import decode_compact

Letters = list[tuple[int, bytes, int | None]]
"""Each with its number, and the number of a request that must be served before it."""
Serve = Callable[[bytes], Awaitable[bytes]]

_decode = partial(decode_compact, msgspec.msgpack.Decoder(Letters), what="bundle of messages")
_MOST_REPLIES = 16
_OPEN_CALLS = 4
_IDLE_SECONDS = 1
_OVERTAKEN_TICKS = 200


class Mailbox:
    """The host's end."""

    def __init__(self, serve: Serve) -> None:
        self._serve = serve
        self._serving: dict[int, asyncio.Task[None]] = {}
        self._served: deque[int] = deque(maxlen=8192)
        self._replies: Letters = []
        self._calls: deque[asyncio.Future[None]] = deque()

    async def exchange(self, body: bytes) -> bytes:
        for number, request, after in _decode(body):
            if number not in self._serving:  # HTTP may deliver a call twice
                self._serving[number] = asyncio.create_task(self._answer(number, request, after))
        if not self._replies and not self._serving:
            await asyncio.sleep(_IDLE_SECONDS)  # its reply is under way in another call, or lost
        elif not self._replies:
            self._calls.append(call := asyncio.get_running_loop().create_future())
            if len(self._calls) > _OPEN_CALLS:
                self._end_a_call()
            await call
        replies, self._replies = self._replies[:_MOST_REPLIES], self._replies[_MOST_REPLIES:]
        if self._replies:
            self._end_a_call()
        return msgspec.msgpack.encode(replies)

    async def _answer(self, number: int, request: bytes, after: int | None) -> None:
        try:
            if after is not None:
                await self._turn_after(after)
            reply = await self._serve(request)
        except NoReplyError:
            reply = b""
        finally:
            del self._serving[number]
            self._served.append(number)
        self._replies.append((number, reply, None))
        if len(self._replies) == 1:
            self._end_a_call()

    async def _turn_after(self, number: int) -> None:
        for _ in range(_OVERTAKEN_TICKS):
            if number in self._serving:
                return await self._serving[number]
            if number in reversed(self._served):
                return None
            await asyncio.sleep(0.005)  # its call has been overtaken by ours, or is lost
        return None

    def _end_a_call(self) -> None:
        while self._calls:
            if not (call := self._calls.popleft()).done():
                return call.set_result(None)
        return None


class _Post:
    """The coordinator's end, for one host."""

    def __init__(self, exchange: Serve) -> None:
        self._exchange = exchange
        self._outgoing: Letters = []
        self._due: dict[int, asyncio.Future[bytes]] = {}
        self._calls: set[asyncio.Task[None]] = set()

    async def send(self, number: int, request: bytes, after: int | None) -> bytes:
        self._due[number] = asyncio.get_running_loop().create_future()
        self._outgoing.append((number, request, after))
        if len(self._outgoing) == 1:
            self._call()
        try:
            return await self._due[number]
        finally:
            del self._due[number]

    def close(self) -> None:
        for call in self._calls:
            call.cancel()

    def _call(self) -> None:
        self._calls.add(call := asyncio.create_task(self._carry()))
        call.add_done_callback(self._ended)

    async def _carry(self) -> None:
        letters, self._outgoing = self._outgoing, []
        try:
            replies = _decode(await self._exchange(msgspec.msgpack.encode(letters)))
        except Exception as error:  # any of the replies may have been in this call
            for reply in self._due.values():
                if not reply.done():
                    reply.set_exception(error)
            self._outgoing.clear()
            return
        for number, body, _ in replies:
            if number in self._due and not self._due[number].done():
                self._due[number].set_result(body)

    def _ended(self, call: asyncio.Task[None]) -> None:
        self._calls.discard(call)
        is_idle = not self._calls and not call.cancelled()
        if is_idle and not all(reply.done() for reply in self._due.values()):
            self._call()


class Courier:
    """The coordinator's end. No more than `slots` requests are ever served at once.

    A request past that number is sent ahead, to wait at its host behind one that is being served.
    It takes over that slot without a round trip.
    """

    def __init__(
        self, exchange: Callable[[int, bytes], Awaitable[bytes]], hosts: int, slots: int
    ) -> None:
        self._posts = [_Post(partial(exchange, host)) for host in range(hosts)]
        self._numbers = count()
        self._free = slots
        self._alone: list[dict[int, None]] = [{} for _ in range(hosts)]
        """By host, oldest first: the requests that have a slot to themselves."""
        self._sharing: dict[int, int] = {}
        self._room = asyncio.Event()

    async def send(self, host: int, request: bytes) -> bytes:
        alone, number, after = self._alone[host], next(self._numbers), None
        while not self._free and not alone:
            self._room.clear()
            await self._room.wait()
        if self._free:
            self._free -= 1
            alone[number] = None
        else:
            del alone[after := next(iter(alone))]
            self._sharing |= {number: after, after: number}
        try:
            return await self._posts[host].send(number, request, after)
        finally:
            if (other := self._sharing.pop(number, None)) is None:
                del alone[number]
                self._free += 1
            else:
                del self._sharing[other]
                alone[other] = None
            self._room.set()

    def close(self) -> None:
        for post in self._posts:
            post.close()
