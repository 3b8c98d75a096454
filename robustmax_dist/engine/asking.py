"""Ask until a batch is settled: retries, and whom to blame for silence.

A pair is asked up to three times. A host is down only if the coordinator itself cannot reach it,
for as long as the transport's patience lasts: what one host says of another counts for nothing.
"""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from robustmax_actors.protocol.messages import (
    BOTH_DOWN,
    LEFT,
    LEFT_DOWN,
    MIRRORED,
    NO_ANSWER,
    RIGHT_DOWN,
    TIED,
    Elements,
    Outcomes,
    Rows,
    count_unanswered,
)
from robustmax_dist.engine.exchange import Exchange
from robustmax_dist.engine.together import together
from robustmax_dist.journal.reader import JudgeVerdict

_DOWN = np.array([NO_ANSWER, LEFT_DOWN, RIGHT_DOWN, BOTH_DOWN], np.int8)


class Asker(ABC):
    def __init__(self, exchange: Exchange) -> None:
        self.exchange = exchange
        self._transport = exchange.transport
        self._layout = exchange.transport.layout

    @abstractmethod
    async def settle(self, host: int, left: Elements, right: Elements) -> Outcomes:
        """The final outcomes of a batch whose left elements all live on `host`."""

    def _blame_down_hosts(self, left: Elements, right: Elements, outcomes: Outcomes) -> None:
        if down := list(self._transport.down):
            rows = np.flatnonzero(outcomes == NO_ANSWER)
            left_down = np.isin(self._layout.hosts_of(left[rows]), down)
            right_down = np.isin(self._layout.hosts_of(right[rows]), down)
            outcomes[rows] = _DOWN[left_down + 2 * right_down]


class ValueAsker(Asker):
    """Values compare alike from either side, so the second try is the opponent's."""

    async def settle(self, host: int, left: Elements, right: Elements) -> Outcomes:
        if self._transport.down:
            outcomes = await self._ask_missing(
                left, right, np.zeros(len(left), np.int8), retry=False
            )
        else:
            outcomes = (await self.exchange.request(host, left, right, retry=False)).outcomes
        first_pause, second_pause = self.exchange.policy.backoff
        if count_unanswered(outcomes):
            await asyncio.sleep(first_pause)
            outcomes = MIRRORED[await self._ask_missing(right, left, MIRRORED[outcomes])]
            if count_unanswered(outcomes):
                await asyncio.sleep(second_pause)
                await self._ask_missing(left, right, outcomes)
        return outcomes

    async def _ask_missing(
        self, left: Elements, right: Elements, outcomes: Outcomes, *, retry: bool = True
    ) -> Outcomes:
        self._blame_down_hosts(left, right, outcomes)
        missing = np.flatnonzero(outcomes == NO_ANSWER)

        async def ask(host: int, rows: Rows) -> None:
            reply = await self.exchange.request(host, left[rows], right[rows], retry=retry)
            outcomes[rows] = reply.outcomes

        await together(
            ask(host, missing[rows]) for host, rows in self._layout.by_host(left[missing])
        )
        self._blame_down_hosts(left, right, outcomes)
        return outcomes


class JudgeAsker(Asker):
    """A judge gets one pair a call, and may care who comes first, so a retry keeps the order."""

    def __init__(self, exchange: Exchange, paid_for: Iterable[JudgeVerdict]) -> None:
        """`paid_for` are earlier verdicts, of which some may be half of a pair's two."""
        super().__init__(exchange)
        self._both_orders = exchange.policy.both_orders
        self._known: dict[tuple[int, int], int] = {}
        for verdict in paid_for:
            self._remember(verdict)

    async def settle(self, host: int, left: Elements, right: Elements) -> Outcomes:
        outcome = await self._verdict(left, right)
        if self._both_orders and LEFT <= outcome <= TIED:
            second = int(MIRRORED[await self._verdict(right, left)])
            outcome = TIED if LEFT <= second <= TIED and second != outcome else second
        return np.array([outcome], np.int8)

    async def _verdict(self, left: Elements, right: Elements) -> int:
        a, b, hosts = left.item(), right.item(), self._layout.hosts
        if known := self._known.get((a, b)):
            return known
        silence = np.zeros(1, np.int8)
        for pause in (0, *self.exchange.policy.backoff):
            if pause:
                await asyncio.sleep(pause)
                await self._transport.check(b % hosts)  # which is not asked, but may be the cause
            self._blame_down_hosts(left, right, silence)
            if silence.item():
                break
            reply = await self.exchange.request(a % hosts, left, right, retry=bool(pause))
            while reply.remarks and reply.remarks.busy:  # the gate holds it back; it is no try
                reply = await self.exchange.request(a % hosts, left, right, retry=False)
            if outcome := int(reply.outcomes.item()):
                verdict = JudgeVerdict(
                    a, b, outcome, reply.remarks.reason if reply.remarks else None
                )
                self._remember(verdict)
                awaits_another = self._both_orders and (b, a) not in self._known
                self.exchange.scribe.verdict(verdict, awaits_another=awaits_another)
                return outcome
        self._blame_down_hosts(left, right, silence)
        return int(silence.item())

    def _remember(self, verdict: JudgeVerdict) -> None:
        self.exchange.scorecard.calls.extend(verdict[:3])
        if self._both_orders:
            self._known[verdict.left, verdict.right] = verdict.outcome
