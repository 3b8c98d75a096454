"""Count and time everything that a run sends."""

import time
from array import array

import numpy as np
from msgspec import Struct

from robustmax_actors.protocol.messages import NO_ANSWER, TIED, Outcomes
from robustmax_dist.model.result import Cost, Latency


class Request(Struct, gc=False):
    """One request of the coordinator's, and what came of it."""

    round: int
    host: int
    pairs: int
    retry: bool
    at: float = 0.0
    """When it ended, in seconds of the run's own time."""
    latency_ms: float = 0.0
    status: str = "ok"
    """ok, partial (some pairs got no answer), timeout, malformed or failed."""
    replied: bool = False
    bytes: int = 0
    peer_requests: int = 0
    peer_replies: int = 0
    peer_bytes: int = 0
    judge_calls: int = 0

    @property
    def messages(self) -> int:
        return 1 + self.replied + self.peer_requests + self.peer_replies


class Ledger:
    def __init__(self) -> None:
        self.cost = Cost()
        self.first_error: str | None = None
        self._latencies = array("d")
        self._earlier_seconds = 0.0
        self._started = time.perf_counter()

    def start_clock(self) -> None:
        self._started = time.perf_counter()

    @property
    def seconds(self) -> float:
        return self._earlier_seconds + time.perf_counter() - self._started

    def carry_over(self, request: Request) -> None:
        """Count a request that was sent before the run was resumed."""
        self.count_request(request)
        self._earlier_seconds = max(self._earlier_seconds, request.at)

    def count_request(self, request: Request) -> None:
        cost = self.cost
        cost.requests += 1
        cost.retries += request.retry
        cost.peer_requests += request.peer_requests
        cost.messages += request.messages
        cost.bytes += request.bytes + request.peer_bytes
        cost.judge_calls += request.judge_calls
        if request.replied:
            self._latencies.append(request.latency_ms)

    def count_outcomes(self, outcomes: Outcomes) -> None:
        silent = int(np.count_nonzero((outcomes == NO_ANSWER) | (outcomes > TIED)))
        self.cost.queries += len(outcomes) - silent
        self.cost.unanswered += silent
        self.cost.ties += int(np.count_nonzero(outcomes == TIED))

    def latency(self, seconds: float) -> Latency:
        if not self._latencies:
            return Latency()
        p50, p95, p99, most = np.percentile(self._latencies, [50, 95, 99, 100]).round(4).tolist()
        per_query = 1000 * seconds / self.cost.queries if self.cost.queries else 0.0
        return Latency(p50=p50, p95=p95, p99=p99, max=most, per_query=float(f"{per_query:.4g}"))
