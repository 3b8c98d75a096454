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

UNASKED = -1
"""In place of an outcome: the pair has not had its turn, or the budget could not pay for it."""

_MOST_REFUSALS = 3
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
        """`paid_for` are earlier verdicts, of which some may not be part of an answer yet."""
        super().__init__(exchange)
        self._both_orders = exchange.policy.both_orders
        self._purse = exchange.purse
        self._known: dict[tuple[int, int], int] = {}
        self._return_games: set[tuple[int, int]] = set()
        """Those of the known that came second for their pair."""
        self._too_much: set[int] = set()
        """Entries of the pairs that a gateway has failed on, again and again."""
        self.under_way: dict[tuple[int, int], asyncio.Future[bool]] = {}
        """Games outside the rounds. A round that wants their pair waits for them."""
        for verdict in paid_for:
            self._remember(verdict)

    async def settle(self, host: int, left: Elements, right: Elements) -> Outcomes:
        a, b = left.item(), right.item()
        if game := self.under_way.get((a, b)) or self.under_way.get((b, a)):
            await asyncio.wait([game])
        outcome = self.known_answer(a, b) or await self._verdict(a, b)
        if self._both_orders and LEFT <= outcome <= TIED:
            second = await self._verdict(b, a)
            outcome = UNASKED if second == UNASKED else self.known_answer(a, b) or MIRRORED[second]
        return np.array([outcome], np.int8)

    def has_played(self, a: int, b: int) -> bool:
        """In this order."""
        return (a, b) in self._known

    def known_answer(self, a: int, b: int) -> int:
        """What a pair's games come to without a further call: the first one, or both orders."""
        there, back = self._known.get((a, b)), self._known.get((b, a))
        back = back and int(MIRRORED[back])
        if self._both_orders:
            return NO_ANSWER if not (there and back) else there if there == back else TIED
        return (back if (a, b) in self._return_games else there or back) or NO_ANSWER

    async def play_game(self, a: int, b: int) -> bool:
        """One try, whose call has been granted. Returns whether it gave a verdict."""
        if self._silence(a, b):
            assert self._purse
            self._purse.give_back()
            return False
        return bool(await self._try(a, b, retry=False, by_itself=True))

    async def _verdict(self, a: int, b: int) -> int:
        if known := self._known.get((a, b)):
            return known
        for pause in (0, *self.exchange.policy.backoff):
            if pause:
                await asyncio.sleep(pause)
                await self._transport.check(b % self._layout.hosts)  # it may be the cause
            if silence := self._silence(a, b):
                return silence
            if self._purse and not self._purse.grant():
                return UNASKED
            if outcome := await self._try(a, b, retry=bool(pause), by_itself=False):
                return outcome
        return self._silence(a, b)

    async def _try(self, a: int, b: int, *, retry: bool, by_itself: bool) -> int:
        host, left, right = a % self._layout.hosts, *np.array([[a], [b]], np.int32)
        reply = await self.exchange.request(host, left, right, retry=retry)
        verdicts_before, refusals = len(self.exchange.scorecard.calls), 0
        while reply.remarks and reply.remarks.busy:  # the gate holds it back; it is no try
            refusals += reply.remarks.by_a_gateway
            others_pass = len(self.exchange.scorecard.calls) > verdicts_before
            if refusals >= _MOST_REFUSALS and (others_pass or self._too_much & {a, b}):
                self._too_much |= {a, b}
                return self._give_up(reply.remarks.reason)
            reply = await self.exchange.request(host, left, right, retry=False)
        if outcome := int(reply.outcomes.item()):
            verdict = JudgeVerdict(a, b, outcome, reply.remarks.reason if reply.remarks else None)
            self._remember(verdict)
            awaits_another = by_itself or (self._both_orders and (b, a) not in self._known)
            self.exchange.scribe.verdict(verdict, awaits_another=awaits_another)
        return outcome

    def _give_up(self, words: str | None) -> int:
        error = f"a gateway keeps failing on one pair, while others pass: {words}"
        self.exchange.scorecard.last_error = error
        self.exchange.scribe.error(error)
        if self._purse:
            self._purse.give_back()
        return NO_ANSWER

    def _silence(self, a: int, b: int) -> int:
        """NO_ANSWER, unless a host of the two is down."""
        down, hosts = self._transport.down, self._layout.hosts
        return int(_DOWN[(a % hosts in down) + 2 * (b % hosts in down)])

    def _remember(self, verdict: JudgeVerdict) -> None:
        a, b, outcome = verdict[:3]
        self.exchange.scorecard.calls.extend((a, b, outcome))
        if self._both_orders or self._purse:
            if (b, a) in self._known and (a, b) not in self._known:
                self._return_games.add((a, b))
            self._known[a, b] = outcome
