"""Hosts as Ray actors that call each other, spread over the nodes of a cluster."""

import contextlib
import os
import secrets
from collections.abc import AsyncIterator
from typing import Any

from robustmax_actors.protocol import Tally
from robustmax_dist.transports.base import Launcher
from robustmax_dist.transports.ray_session import ray_session
from robustmax_dist.transports.shipping import ship

_ACTOR_OPTIONS = {
    "num_cpus": 0,  # with a CPU each, the third actor would wait for ever on two cores
    "max_restarts": 10,
    "max_concurrency": 100_000,  # actors wait on each other, so a low bound could deadlock them
}


class RayTransport(Launcher):
    """Ray is imported late throughout: it reads its settings as it is imported."""

    PROCESS_MEGABYTES = 120

    @contextlib.asynccontextmanager
    async def launched(self) -> AsyncIterator[None]:
        packed = [ship(spec) for spec in self.specs]
        surroundings = dict(os.environ)
        async with ray_session(self.address) as on_this_machine:
            import ray
            from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

            from robustmax_actors.ray_actor import HostActor, result_of

            self._result_of = result_of
            prefix = f"robustmax-{secrets.token_hex(6)}"
            names = [f"{prefix}-{spec.index}" for spec in self.specs]
            cluster = ray.nodes()  # type: ignore[no-untyped-call]
            nodes = [node["NodeID"] for node in cluster if node["Alive"]]
            actor_class: Any = ray.remote(HostActor)
            # Held here for restarts. In a list, or Ray warns that they might not be.
            stored = [[ray.put(spec)] for spec in packed]
            self.actors: list[Any] = []
            try:
                for host, name in enumerate(names):
                    place = NodeAffinitySchedulingStrategy(nodes[host % len(nodes)], soft=True)
                    self.actors.append(
                        actor_class.options(
                            name=name, scheduling_strategy=place, **_ACTOR_OPTIONS
                        ).remote(stored[host], names, surroundings if on_this_machine else None)
                    )
                yield
            finally:
                for actor in self.actors:
                    ray.kill(actor)

    async def compare(self, host: int, body: bytes, pairs: int) -> bytes:
        reply: bytes = await self._result_of(self.actors[host].compare.remote(body))
        return reply

    async def greet(self, host: int) -> Tally:
        tally: Tally = await self._result_of(self.actors[host].greet.remote())
        return tally
