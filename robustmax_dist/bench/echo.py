"""The yardstick: a call that passes through one process to another and back, doing nothing.

It uses the same aiohttp server and client, event loop and Ray options as the hosts do.
Run as a module, this is one of the two aiohttp processes.
"""

import asyncio
import contextlib
import socket
import sys
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

import aiohttp
import uvloop
from aiohttp import web
from yarl import URL

from robustmax_actors.process import reaper

Call = Callable[[], Awaitable[object]]
_BODY = b"12345678"


def echo(transport: str) -> contextlib.AbstractAsyncContextManager[Call]:
    return _over_ray() if transport == "ray" else _over_http()


async def round_trips_ms(call: Call, count: int) -> list[float]:
    times = []
    for _ in range(count):
        started = time.perf_counter()
        await call()
        times.append(1000 * (time.perf_counter() - started))
    return times


async def echoes_per_second(count: int, in_flight: int = 32) -> float:
    async with _over_http() as call:
        await asyncio.gather(*(round_trips_ms(call, 5) for _ in range(in_flight)))
        started, each = time.perf_counter(), count // in_flight
        await asyncio.gather(*(round_trips_ms(call, each) for _ in range(in_flight)))
        return each * in_flight / (time.perf_counter() - started)


@contextlib.asynccontextmanager
async def _over_http() -> AsyncIterator[Call]:
    async with contextlib.AsyncExitStack() as stack:
        url = ""
        for _ in range(2):
            with socket.create_server(("127.0.0.1", 0)) as listener:
                command = reaper.python_module(__name__, str(listener.fileno()), url)
                stack.enter_context(reaper.child(command, pass_fds=[listener.fileno()]))
                url = f"http://127.0.0.1:{listener.getsockname()[1]}/"
        yield _poster(await stack.enter_async_context(aiohttp.ClientSession()), url)


def _poster(session: aiohttp.ClientSession, address: str) -> Callable[[], Awaitable[bytes]]:
    url = URL(address)

    async def post() -> bytes:
        async with session.post(url, data=_BODY) as response:
            return await response.read()

    return post


async def _serve(listener: socket.socket, onward: str) -> None:
    async with aiohttp.ClientSession() as session:
        forward = _poster(session, onward)

        async def handle(request: web.BaseRequest) -> web.Response:
            body = await request.read()
            return web.Response(body=await forward() if onward else body)

        server = web.Server(handle, access_log=None)
        await (
            await asyncio.get_running_loop().create_server(server, sock=listener)
        ).serve_forever()


class _Relay:
    def __init__(self, onward: Any) -> None:
        self._onward = onward

    async def call(self, body: bytes) -> object:
        return await self._onward.call.remote(body) if self._onward else body


@contextlib.asynccontextmanager
async def _over_ray() -> AsyncIterator[Call]:
    from robustmax_dist.transports.ray_session import ray_session

    async with ray_session(None):
        import ray

        relay: Any = ray.remote(_Relay).options(num_cpus=0)
        near = relay.remote(relay.remote(None))
        yield lambda: near.call.remote(_BODY)


if __name__ == "__main__":
    uvloop.run(_serve(socket.socket(fileno=int(sys.argv[1])), sys.argv[2]))
