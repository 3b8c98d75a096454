"""Ask until a batch is settled: retries, and whom to blame for silence.

A pair is asked up to three times. A host is down only if the coordinator itself cannot reach it,
for as long as the transport's patience lasts: what one host says of another counts for nothing.
"""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import partial
from itertools import filterfalse

import numpy as np

from robustmax_actors.protocol.messages import (
    BOTH_DOWN,
    LEFT_DOWN,
    MIRRORED,
    NO_ANSWER,
    RIGHT_DOWN,
    Elements,
    Outcomes,
    Rows,
    count_unanswered,
)
from robustmax_dist.engine.events import Erred, Judged
from robustmax_dist.engine.exchange import Exchange
from robustmax_dist.engine.scoresheet import Scoresheet
from robustmax_dist.engine.together import together
from robustmax_dist.journal.reader import JudgeVerdict
from robustmax_dist.model.series import Game, Pair, pair_of

UNASKED = -1
"""In place of an outcome: the pair has not had its turn, or the budget could not pay for it."""

_MOST_REFUSALS = 3
_FORFEIT = "by forfeit: a row for this task is missing"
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
        since = time.perf_counter()
        if self._transport.down:
            outcomes = await self._ask_missing(left, right, np.zeros(len(left), np.int8), None)
        else:
            outcomes = (await self.exchange.request(host, left, right, retry=False)).outcomes
        first_pause, second_pause = self.exchange.policy.backoff
        if count_unanswered(outcomes):
            await asyncio.sleep(first_pause)
            outcomes = MIRRORED[await self._ask_missing(right, left, MIRRORED[outcomes], since)]
            if count_unanswered(outcomes):
                await asyncio.sleep(second_pause)
                await self._ask_missing(left, right, outcomes, since)
        return outcomes

    async def _ask_missing(
        self, left: Elements, right: Elements, outcomes: Outcomes, since: float | None
    ) -> Outcomes:
        """`since` is when they were first asked, if this is a retry."""
        self._blame_down_hosts(left, right, outcomes)
        missing = np.flatnonzero(outcomes == NO_ANSWER)

        async def ask(host: int, rows: Rows) -> None:
            reply = await self.exchange.request(
                host, left[rows], right[rows], retry=since is not None, waiting_since=since
            )
            outcomes[rows] = reply.outcomes

        await together(
            ask(host, missing[rows]) for host, rows in self._layout.by_host(left[missing])
        )
        self._blame_down_hosts(left, right, outcomes)
        return outcomes


class JudgeAsker(Asker):
    """A judge gets one game a call, and may care who comes first, so a retry keeps the order."""

    def __init__(
        self, exchange: Exchange, paid_for: Iterable[JudgeVerdict], replays: Iterable[Game] = ()
    ) -> None:
        """`paid_for` are earlier verdicts, of which some may not be part of an answer yet.

        A pair plays its `replays` before any other game. Else an entry could edit its losses away.
        """
        super().__init__(exchange)
        self._series = exchange.policy.series
        self._purse = exchange.purse
        self._sheet = Scoresheet(self._series)
        self._replays: dict[Pair, list[int]] = {}
        for game in replays:
            self._replays.setdefault(game.pair, []).append(game.number)
        self._too_much: set[int] = set()
        """Entries of the pairs that a gateway has failed on, again and again."""
        self.under_way: dict[Pair, asyncio.Future[bool]] = {}
        """Games outside the rounds. A round that needs one of them waits for it."""
        self._keeps_games = self._series.most > 1 or self._series.is_numbered
        for verdict in paid_for:
            self._remember(verdict)
            if not self._keeps_games:
                self._sheet.forget(verdict.left, verdict.right)

    async def settle(self, host: int, left: Elements, right: Elements) -> Outcomes:
        a, b = left.item(), right.item()
        game = self.under_way.get((a, b)) or self.under_way.get((b, a))
        if game and not self.known_answer(a, b):
            await asyncio.wait([game])
        outcome = await self._play_series(a, b)
        if not self._keeps_games:  # a large field has millions
            self._sheet.forget(a, b)
        return np.array([outcome], np.int8)

    def known_answer(self, a: int, b: int) -> int:
        """What a pair's games come to without a further call."""
        return self._sheet.answer(a, b)

    async def play_game(self, game: Game) -> bool:
        """One try, which has been granted any call that it needs. True if it gave a verdict."""
        if self._forfeits(game):
            return True
        if self._silence(game.first, game.second):
            assert self._purse
            self._purse.give_back()
            return False
        return bool(await self._try(game, retry=False, ends_a_query=False))

    async def _play_series(self, a: int, b: int) -> int:
        numbers, failed = self._series.numbers(a, b), set[int]()
        if replays := self._replays.get(pair_of(a, b)):
            numbers = list(dict.fromkeys([*replays, *numbers]))
        while not (outcome := self._sheet.answer(a, b)):
            count = self._sheet.games_due(a, b, self.exchange.policy.concurrency)
            games = self._sheet.next_games(a, b, filterfalse(failed.__contains__, numbers), count)
            if not games or len(failed) > self._series.spare:
                return self._silence(a, b)
            outcomes = await self._play_together(games)
            if UNASKED in outcomes:
                return UNASKED
            failed |= {g.number for g, outcome in zip(games, outcomes, strict=True) if not outcome}
        return outcome

    async def _play_together(self, games: list[Game]) -> list[int]:
        if len(games) == 1:
            return [await self._verdict(games[0], is_alone=True)]
        verdicts = [asyncio.ensure_future(self._verdict(game, is_alone=False)) for game in games]
        await together(verdicts)
        return [verdict.result() for verdict in verdicts]

    async def _verdict(self, game: Game, *, is_alone: bool) -> int:
        if self._forfeits(game):
            return self._series.forfeit(game)
        for pause in (0, *self.exchange.policy.backoff):
            if pause:
                await asyncio.sleep(pause)
                await self._transport.check(game.second % self._layout.hosts)  # it may be the cause
            if self._silence(game.first, game.second):
                break
            if self._purse and not self._purse.grant():
                return UNASKED
            if outcome := await self._try(game, retry=bool(pause), ends_a_query=is_alone):
                return outcome
        return NO_ANSWER

    async def _try(self, game: Game, *, retry: bool, ends_a_query: bool) -> int:
        """If it `ends_a_query` by its verdict, the two go on file together."""
        a, b, number = game
        host, left, right = a % self._layout.hosts, *np.array([[a], [b]], np.int32)
        told = number if self._series.is_numbered else 0
        request = partial(self.exchange.request, host, left, right, game=told)
        reply = await request(retry=retry)
        verdicts_before, refusals = len(self.exchange.scorecard.calls), 0
        while reply.remarks and reply.remarks.busy:  # the gate holds it back; it is no try
            refusals += reply.remarks.by_a_gateway
            others_pass = len(self.exchange.scorecard.calls) > verdicts_before
            if refusals >= _MOST_REFUSALS and (others_pass or self._too_much & {a, b}):
                self._too_much |= {a, b}
                return self._give_up(reply.remarks.reason)
            reply = await request(retry=False)
        if outcome := int(reply.outcomes.item()):
            reason = reply.remarks.reason if reply.remarks else None
            self._remember(verdict := JudgeVerdict(a, b, outcome, reason, number))
            is_last = ends_a_query and self.known_answer(a, b)
            self.exchange.record(Judged(verdict, awaits_another=not is_last))
        elif self._series.tasks:
            self.exchange.scorecard.missed.update((a, b))
        return outcome

    def _forfeits(self, game: Game) -> bool:
        """A game for which a row is missing is settled here, without a call."""
        if outcome := self._series.forfeit(game):
            verdict = JudgeVerdict(game.first, game.second, outcome, _FORFEIT, game.number)
            self._remember(verdict)
            self.exchange.record(Judged(verdict, awaits_another=False))
        return bool(outcome)

    def _give_up(self, words: str | None) -> int:
        error = f"a gateway keeps failing on one pair, while others pass: {words}"
        self.exchange.scorecard.last_error = error
        self.exchange.record(Erred(error))
        if self._purse:
            self._purse.give_back()
        return NO_ANSWER

    def _silence(self, a: int, b: int) -> int:
        """NO_ANSWER, unless a host of the two is down."""
        down, hosts = self._transport.down, self._layout.hosts
        return int(_DOWN[(a % hosts in down) + 2 * (b % hosts in down)])

    def _remember(self, verdict: JudgeVerdict) -> None:
        self.exchange.scorecard.calls.extend(verdict.figures)
        self._sheet.add(verdict.as_game, verdict.outcome)
