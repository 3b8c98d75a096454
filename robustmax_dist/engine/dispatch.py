"""Get a round's pairs answered: batches, deadlines, retries, and hosts that are down.

A pair is asked up to three times. Where that cannot change its meaning, the second time is from
the other side. A host is down only if the coordinator itself cannot reach it, for as long as the
transport's patience lasts: what one host says of another counts for nothing.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, zip_longest

import numpy as np

from robustmax_actors.protocol.messages import (
    LEFT,
    NO_ANSWER,
    RIGHT,
    TIED,
    Compare,
    Elements,
    MalformedError,
    NoReplyError,
    Outcomes,
    Rows,
    count_unanswered,
)
from robustmax_dist.algorithms.table import BOTH_DOWN, LEFT_DOWN, RIGHT_DOWN, answered
from robustmax_dist.engine.ledger import Ledger, Request
from robustmax_dist.transports.base import Transport

_MIRRORED = np.array([NO_ANSWER, RIGHT, LEFT, TIED, RIGHT_DOWN, LEFT_DOWN, BOTH_DOWN], np.int8)
_INVERTED = np.array([NO_ANSWER, RIGHT, LEFT, TIED, LEFT_DOWN, RIGHT_DOWN, BOTH_DOWN], np.int8)
_DOWN = np.array([NO_ANSWER, LEFT_DOWN, RIGHT_DOWN, BOTH_DOWN], np.int8)

OnRequest = Callable[[Request, Elements], None]
"""Hears of each request as it ends, with the opponents that it named."""
OnBatch = Callable[[Elements, Elements, Outcomes], None]
"""Hears of pairs as soon as their outcomes are final."""


@dataclass(frozen=True, kw_only=True)
class Policy:
    batch_size: int
    concurrency: int
    deadline: float
    """For one request of the coordinator's."""
    fetch_deadline: float
    """For a host's call to another. Shorter, so that a stalled call leaves time to reply."""
    backoff: tuple[float, float] = (0.02, 0.1)
    delay: float = 0.0
    judged: bool = False
    """A judge may care who comes first, so its pairs are never turned round for a retry."""
    both_orders: bool = False
    rate: float | None = None
    invert: bool = False
    """Whether the smaller element wins."""
    strangers: bool = False
    """Whether hosts belong to other parties, whose words must stay out of our records."""


class Dispatcher:
    def __init__(
        self, transport: Transport, policy: Policy, ledger: Ledger, on_request: OnRequest
    ) -> None:
        self._transport = transport
        self._layout = transport.layout
        self._policy = policy
        self._ledger = ledger
        self._on_request = on_request
        self._slots = asyncio.Semaphore(policy.concurrency)
        self._turnstile = asyncio.Lock()
        self._next_call_at = 0.0
        self.last_error: str | None = None

    async def play(self, left: Elements, right: Elements, on_batch: OnBatch) -> Outcomes:
        outcomes = np.zeros(len(left), np.int8)
        count, batches = self._batches(left)

        async def work() -> None:
            for host, rows in batches:
                a, b = left[rows], right[rows]
                outcomes[rows] = settled = await self._settle(host, a, b)
                on_batch(a, b, settled)

        await _together(work() for _ in range(min(count, self._policy.concurrency)))
        return outcomes

    def _batches(self, left: Elements) -> tuple[int, Iterator[tuple[int, Rows]]]:
        """How many batches there are, and each with its host. The hosts take turns."""
        size, hosts = self._policy.batch_size, self._layout.hosts
        if size == 1 or hosts == 1 or len(left) == 1:
            starts = range(0, len(left), size)
            return len(starts), ((int(left[at]) % hosts, slice(at, at + size)) for at in starts)
        queues = [
            [(host, rows[at : at + size]) for at in range(0, len(rows), size)]
            for host, rows in self._layout.by_host(left)
            if isinstance(rows, np.ndarray)
        ]
        return sum(map(len, queues)), filter(None, chain.from_iterable(zip_longest(*queues)))

    async def _settle(self, host: int, left: Elements, right: Elements) -> Outcomes:
        outcomes = await self._insist(host, left, right)
        if self._policy.both_orders and answered(outcomes).all():  # a judge's batch is one pair
            other_host = int(right[0]) % self._layout.hosts
            second = _MIRRORED[await self._insist(other_host, right, left)]
            outcomes = np.where(answered(second) & (second != outcomes), np.int8(TIED), second)
        return _INVERTED[outcomes] if self._policy.invert else outcomes

    async def _insist(self, host: int, left: Elements, right: Elements) -> Outcomes:
        if self._transport.down:
            outcomes = np.zeros(len(left), np.int8)
            await self._ask_missing(left, right, outcomes, retry=False)
        else:
            outcomes = await self._request(host, left, right, retry=False)
        for attempt, pause in enumerate(self._policy.backoff):
            if not count_unanswered(outcomes):
                return outcomes
            await asyncio.sleep(pause)
            if self._policy.judged:  # the opponent's host is not asked, so see to it here
                await self._transport.check(int(right[0]) % self._layout.hosts)
            if attempt == 0 and not self._policy.judged:
                mirrored = _MIRRORED[outcomes]
                await self._ask_missing(right, left, mirrored, retry=True)
                outcomes = _MIRRORED[mirrored]
            else:
                await self._ask_missing(left, right, outcomes, retry=True)
        return outcomes

    async def _ask_missing(
        self, left: Elements, right: Elements, outcomes: Outcomes, *, retry: bool
    ) -> None:
        self._blame_down_hosts(left, right, outcomes)
        missing = np.flatnonzero(outcomes == NO_ANSWER)

        async def ask(host: int, rows: Rows) -> None:
            outcomes[rows] = await self._request(host, left[rows], right[rows], retry=retry)

        groups = self._layout.by_host(left[missing])
        await _together(ask(host, missing[rows]) for host, rows in groups)
        self._blame_down_hosts(left, right, outcomes)

    def _blame_down_hosts(self, left: Elements, right: Elements, outcomes: Outcomes) -> None:
        if down := list(self._transport.down):
            rows = np.flatnonzero(outcomes == NO_ANSWER)
            left_down = np.isin(self._layout.hosts_of(left[rows]), down)
            right_down = np.isin(self._layout.hosts_of(right[rows]), down)
            outcomes[rows] = _DOWN[left_down + 2 * right_down]

    async def _request(
        self, host: int, left: Elements, right: Elements, *, retry: bool
    ) -> Outcomes:
        record = Request(self._ledger.cost.rounds, host, len(left), retry)
        async with self._slots:
            if self._policy.rate:
                await self._pace(self._policy.rate)
            started = time.perf_counter()
            outcomes = await self._exchange(host, left, right, record)
            record.latency_ms = 1000 * (time.perf_counter() - started)
        record.at = self._ledger.seconds
        self._ledger.count_request(record)
        self._on_request(record, right)
        if outcomes is not None:
            return outcomes
        await self._transport.check(host)
        return np.zeros(len(left), np.int8)

    async def _exchange(
        self, host: int, left: Elements, right: Elements, record: Request
    ) -> Outcomes | None:
        policy, transport = self._policy, self._transport
        request = Compare(left, right, policy.fetch_deadline, transport.permits(host, right))
        body = transport.codec.encode_compare(request)
        record.bytes = len(body)
        if policy.delay:
            await asyncio.sleep(2 * policy.delay)
        try:
            async with asyncio.timeout(policy.deadline):
                reply_body = await transport.compare(host, body, len(left))
            record.replied = True
            record.bytes += len(reply_body)
            reply = transport.codec.decode_verdicts(reply_body, len(left))
        except TimeoutError:
            record.status = "timeout"
            return None
        except NoReplyError as error:
            record.status = "malformed" if isinstance(error, MalformedError) else "failed"
            return None

        # No honest host makes more calls than it was given pairs, so no claim counts beyond that.
        usage = reply.usage
        record.peer_requests = min(usage.peer_requests, len(left))
        record.peer_replies = min(usage.peer_replies, record.peer_requests)
        record.peer_bytes = usage.peer_bytes
        record.judge_calls = 0 if policy.strangers else usage.judge_calls
        if count_unanswered(reply.outcomes):
            record.status = "partial"
        if reply.error and not policy.strangers:
            self.last_error = reply.error
            self._ledger.first_error = self._ledger.first_error or reply.error
        return reply.outcomes

    async def _pace(self, rate: float) -> None:
        async with self._turnstile:
            while (wait := self._next_call_at - time.monotonic()) > 0:
                await asyncio.sleep(wait)
            self._next_call_at = time.monotonic() + 1 / rate


async def _together(jobs: Iterable[Awaitable[None]]) -> None:
    """Run jobs at once. The first error ends the others, and is raised as itself."""
    first, *others = list(jobs) or [asyncio.sleep(0)]
    if not others:
        return await first
    tasks = [asyncio.ensure_future(job) for job in (first, *others)]
    try:
        await asyncio.gather(*tasks)
    except BaseException:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        raise
    return None
