"""Count and time everything that a run sends, and pass it on to whoever keeps the record."""

import statistics
import time
from array import array
from collections import Counter
from typing import Protocol

import numpy as np

from robustmax_actors.protocol.messages import LEFT, NO_ANSWER, RIGHT, TIED, Elements, Outcomes
from robustmax_dist.journal.reader import JudgeVerdict, PlayedRound
from robustmax_dist.journal.schema import REUSED
from robustmax_dist.model.costs import Cost, Latency, Request, Wait

_DECISIVE = bytes([LEFT, RIGHT])


class Scribe(Protocol):
    """Hears of each thing as it happens."""

    def request(self, request: Request, opponents: Elements) -> None: ...

    def error(self, text: str) -> None:
        """A judge's, or an adversary's."""

    def verdict(self, verdict: JudgeVerdict, *, awaits_another: bool) -> None: ...

    def answers(self, played: PlayedRound) -> None:
        """These outcomes are final."""


class Ledger:
    def __init__(self) -> None:
        self.cost = Cost()
        self.first_error: str | None = None
        self.last_error: str | None = None
        self.failures = 0
        """Requests that left some pair without an answer."""
        self.verdicts: Counter[int] = Counter()
        """The judge's calls, by their outcome."""
        self._latencies = array("d")
        self._waiting = array("i")
        """For each of those requests, how many queries waited for it."""
        self._fetch_ms = self._judge_ms = 0.0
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
        if request.judge_calls:
            cost.judge_calls += request.judge_calls
            cost.input_tokens += request.input_tokens
            cost.output_tokens += request.output_tokens
        if request.status == "busy":
            cost.deferred += 1
        elif request.status != "ok":
            self.failures += 1
        if request.replied:
            waiting = request.pairs * (request.status in ("ok", "partial"))
            self._latencies.append(request.latency_ms)
            self._waiting.append(waiting)
            self._fetch_ms += waiting * request.fetch_ms
            self._judge_ms += waiting * request.judge_ms

    def count_error(self, text: str) -> None:
        self.first_error, self.last_error = self.first_error or text, text

    def count_outcomes(self, round: int, outcomes: Outcomes) -> None:
        if round == REUSED:
            self.cost.reused += len(outcomes)
            return
        # For a small batch, bytes are far quicker than numpy.
        odd = (
            outcomes.tobytes().translate(None, _DECISIVE)
            if len(outcomes) < 256
            else outcomes[(outcomes == NO_ANSWER) | (outcomes >= TIED)].tobytes()
        )
        ties = odd.count(TIED)
        self.cost.queries += len(outcomes) - len(odd) + ties
        self.cost.unanswered += len(odd) - ties
        self.cost.ties += ties

    def latency(self, seconds: float) -> Latency:
        if not self._latencies:
            return Latency()
        p50, p95, p99, most = np.percentile(self._latencies, [50, 95, 99, 100]).round(4).tolist()
        per_query = 1000 * seconds / self.cost.queries if self.cost.queries else 0.0
        return Latency(p50=p50, p95=p95, p99=p99, max=most, per_query=float(f"{per_query:.4g}"))

    def wait(self, *, own_hosts: bool) -> Wait:
        latencies, weights = np.array(self._latencies), np.array(self._waiting, np.int64)
        if not (queries := int(weights.sum())):
            return Wait()
        shares = np.percentile(
            latencies[weights > 0],
            [50, 95, 99, 100],
            weights=weights[weights > 0],
            method="inverted_cdf",
        )
        p50, p95, p99, most = shares.round(4).tolist()
        wait = Wait(p50=p50, p95=p95, p99=p99, max=most)
        if own_hosts:
            wait.fetch, wait.judge = (
                round(self._fetch_ms / queries, 4),
                round(self._judge_ms / queries, 4),
            )
            wait.queueing = round(
                max(0.0, float(latencies @ weights) / queries - wait.fetch - wait.judge), 4
            )
        return wait

    def recent_wait_ms(self) -> float | None:
        return round(statistics.median(self._latencies[-50:]), 2) if self._latencies else None
