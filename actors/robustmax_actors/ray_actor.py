"""A host as a Ray actor. The Ray transport applies `ray.remote` to the class."""

import asyncio
import os
from collections.abc import Awaitable
from typing import Any

import cloudpickle
import ray
from ray.exceptions import RayError

from robustmax_actors.host import Host
from robustmax_actors.protocol import NoReplyError, Tally


class HostActor:
    """Actors find each other by name, because a restarted one knows only its arguments."""

    def __init__(
        self,
        spec: "list[ray.ObjectRef[bytes]]",
        names: list[str],
        surroundings: dict[str, str] | None,
    ) -> None:
        if surroundings is not None:
            # Our own cluster runs under a scratch HOME; a user's judge gets the real one back.
            os.environ.update(surroundings)
        self._host = Host(cloudpickle.loads(ray.get(spec[0])), self._send)
        self._names = names
        self._actors: dict[int, Any] = {}

    async def compare(self, body: bytes) -> bytes:
        return await self._host.serve_compare(body)

    async def show(self, body: bytes) -> bytes:
        return await self._host.serve_show(body)

    async def greet(self) -> Tally:
        if not self._actors:
            self._actors = await asyncio.to_thread(self._look_up_actors)
        return self._host.tally

    def _look_up_actors(self) -> dict[int, Any]:
        return {host: ray.get_actor(name) for host, name in enumerate(self._names)}

    async def _send(self, host: int, body: bytes) -> bytes:
        if not self._actors:
            await self.greet()
        reply: bytes = await result_of(self._actors[host].show.remote(body))
        return reply


async def result_of(call: Awaitable[Any]) -> Any:
    try:
        return await call
    except RayError as error:
        raise NoReplyError(f"the actor failed ({type(error).__name__})") from error
