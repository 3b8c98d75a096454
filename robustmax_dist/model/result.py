"""What a run returns. `--json` prints a `Result` field for field."""

from typing import Generic, Literal, TypeVar

from msgspec import Struct

T = TypeVar("T")


class Cost(Struct, kw_only=True):
    queries: int = 0
    """Distinct pairs that were answered."""
    unanswered: int = 0
    rounds: int = 0
    requests: int = 0
    """Sent by the coordinator."""
    peer_requests: int = 0
    """Sent from host to host."""
    messages: int = 0
    """Requests and replies of both kinds."""
    bytes: int = 0
    """In the bodies of those messages."""
    retries: int = 0
    """Requests that asked again for what had got no answer."""
    judge_calls: int = 0
    ties: int = 0


class Latency(Struct, kw_only=True):
    """Round trips of the coordinator's answered requests, and the run's time over its queries."""

    p50: float = 0.0
    p95: float = 0.0
    p99: float = 0.0
    max: float = 0.0
    per_query: float = 0.0


class Truth(Struct, kw_only=True):
    maximum: str
    corrupted: list[str]
    kept: bool


class Result(Struct, Generic[T], kw_only=True, omit_defaults=True):
    format: int
    algorithm: str
    n: int
    k: int
    seed: int
    shortlist: list[T]
    """Fewest losses first, and the unreachable last."""
    losses: list[int]
    """Of each member of the shortlist."""
    unreachable: list[T]
    complete: bool
    stopped: Literal["max-queries"] | None
    seconds: float
    cost: Cost
    floor: int
    latency_ms: Latency
    risk: float | None
    """The probability, at most, that the best was dropped. None where there is no such bound."""
    unreachable_hosts: dict[str, str]
    """Each host that was down at the end, and why."""
    self_reported: list[str]
    """The fields of `cost` that rest on the word of other parties."""
    first_error: str | None
    journal: str | None
    truth: Truth | None = None
    """Known in simulations only, and left out of the JSON otherwise."""
