"""A plan made ready to play: who takes part, on which hosts, and how they are to be asked."""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

from robustmax_actors.errors import InputError
from robustmax_actors.host import HostSpec
from robustmax_actors.protocol.messages import Layout
from robustmax_dist.engine.dispatch import Policy
from robustmax_dist.model.plan import Hosted, require_choice
from robustmax_dist.transports import TRANSPORTS, load_transport
from robustmax_dist.transports.base import Transport

_MOST_HOSTS = 100_000


class Secrets(NamedTuple):
    """What only a simulation can know."""

    maximum: int
    liars: list[int]


@dataclass(frozen=True)
class Lineup:
    transport: Transport
    policy: Policy
    ids: list[str] | None = None
    """None where elements are known by their positions."""
    digests: list[str] | None = None
    """One for each entry, by which a resumed run notices that it has changed."""
    judge_digest: str | None = None
    secrets: Secrets | None = None

    @property
    def n(self) -> int:
        return self.transport.layout.n


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def lay_out(plan: Hosted, n: int, usual_hosts: int) -> Layout:
    require_choice("transport", plan.transport, TRANSPORTS)
    if plan.ray_address and plan.transport != "ray":
        raise InputError("--ray-address needs --transport ray")
    hosts = n if plan.hosts == "each" else min(n, plan.hosts or usual_hosts)
    if not plan.ray_address:  # a cluster that we join has its own memory
        load_transport(plan.transport).require_memory(hosts)
    if hosts > _MOST_HOSTS:
        raise InputError(f"{hosts:,} hosts are too many; use --hosts {_MOST_HOSTS} or fewer")
    return Layout(n, hosts)


def launcher(plan: Hosted, specs: list[HostSpec]) -> Transport:
    return load_transport(plan.transport)(specs, plan.ray_address)
