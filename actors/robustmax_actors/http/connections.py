"""Connections to parties who may be hostile: what one of them does must not cost the others."""

import asyncio
import socket
from functools import partial
from typing import Any

import aiohttp
from aiohttp.abc import AbstractResolver, ResolveResult
from aiohttp.client_proto import ResponseHandler

from robustmax_actors.process import threads

_ROOM_FOR_HEADERS = 16_384


class GuardedConnector(aiohttp.TCPConnector):
    """`reply_limit` is the largest body that any call will read."""

    def __init__(self, reply_limit: int, **options: Any) -> None:
        super().__init__(resolver=_SeparateLookups(), **options)
        # aiohttp has no public hook for what arrives on a connection between requests.
        self._factory: Any = partial(
            _Metered, asyncio.get_running_loop(), reply_limit + _ROOM_FOR_HEADERS
        )


class _Metered(ResponseHandler):
    """aiohttp parses and keeps every reply that arrives, asked for or not. This hangs up."""

    def __init__(self, loop: asyncio.AbstractEventLoop, allowance: int) -> None:
        super().__init__(loop)
        self._allowance = self._left = allowance

    def set_response_params(self, **params: Any) -> None:
        self._left = self._allowance  # a request is about to be sent
        super().set_response_params(**params)

    def data_received(self, data: bytes) -> None:
        self._left -= len(data)
        if self._left >= 0:
            super().data_received(data)
        elif self.transport:
            self.transport.abort()


class _SeparateLookups(AbstractResolver):
    """A thread for each name. In the loop's small pool, dead name servers would hold up all.

    The connector has one look-up of a name going at a time, so the roster bounds the threads.
    """

    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_INET
    ) -> list[ResolveResult]:
        found = await threads.call(socket.getaddrinfo, host, port, family, socket.SOCK_STREAM)
        flags = socket.AI_NUMERICHOST | socket.AI_NUMERICSERV
        return [
            ResolveResult(
                hostname=host, host=address[0], port=port, family=kind, proto=proto, flags=flags
            )
            for kind, _, proto, _, address in found
        ]

    async def close(self) -> None:
        pass
