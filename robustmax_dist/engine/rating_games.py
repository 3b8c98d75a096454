"""Spend a budget on games that sharpen the ratings: beside the algorithm's rounds, and after them.

Games go out in batches. While two are being played, the next is chosen from the verdicts of
all before them. So the slots stay busy, and yet timing never decides which games are played.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from robustmax_actors.process import threads
from robustmax_actors.protocol.messages import OPPOSITE, TIED, Elements, Outcomes, Rows
from robustmax_dist.algorithms.pairs import distinct, keys_of, sides_of
from robustmax_dist.algorithms.table import Table, answered
from robustmax_dist.engine.asking import JudgeAsker
from robustmax_dist.engine.coordinator import broken_judge
from robustmax_dist.engine.dealing import deal
from robustmax_dist.engine.dispatch import Dispatcher, OnBatch
from robustmax_dist.engine.misses import Misses, Streak
from robustmax_dist.engine.together import together
from robustmax_dist.model.series import Game, Pair, pair_of
from robustmax_dist.ratings.aim import Aim
from robustmax_dist.ratings.games import Games
from robustmax_dist.ratings.joint import ratings_of
from robustmax_dist.ratings.schedule import LITTLE

_BATCHES = 14
"""A budget is spent in no fewer, so that each choice knows enough."""
_BATCHES_OUT = 2
"""So many may be under way while the next is chosen. One would run dry behind a slow call."""
_BESIDE_A_ROUND = 8
"""One part in so many of the spare calls may go out beside a round. Its retries need the rest."""
_OF_LONG_SERIES = 16
"""A batch's size at first, where a few entries have many games to play."""


class _Batch(NamedTuple):
    games: list[Game]
    played: list[asyncio.Future[bool]]
    ended: asyncio.Future[None]


class RatingGames(Dispatcher):
    def __init__(
        self,
        asker: JudgeAsker,
        table: Table,
        aim: Aim,
        seed: int,
        reserve: Callable[[Table], int],
        on_game: Callable[[], None],
        replays: Sequence[Game] = (),
    ) -> None:
        """`reserve` gives the most calls that the algorithm may still need.

        `replays` come before all other games.
        """
        super().__init__(asker)
        assert asker.exchange.purse
        self._judge, self._purse = asker, asker.exchange.purse
        self._series = self._policy.series
        self._replays = list(replays)
        self._table, self._aim, self._seed = table, aim, seed
        self._reserve, self._on_game = reserve, on_game
        self._slots = asyncio.Semaphore(self._policy.concurrency + self._policy.ahead)
        self._sent: deque[_Batch] = deque()
        self._misses, self._streak = Misses(table.n), Streak(table.k)
        self._inherited = len(self.exchange.scorecard.calls)
        self._is_heard = np.zeros(table.n, np.bool_)
        """Who had a verdict when the latest batch was chosen."""
        self._largest_batch: int | None = None
        self._round: asyncio.Future[Outcomes] | None = None
        self._round_is_out = asyncio.Event()

    async def aclose(self) -> None:
        """All end in one stroke. Else the slots of the first would go to new calls of the rest."""
        tasks: list[asyncio.Future[Any]] = [batch.ended for batch in self._sent]
        tasks += [self._round] if self._round else []
        tasks += [game for batch in self._sent for game in batch.played]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def play(self, left: Elements, right: Elements, on_batch: OnBatch) -> Outcomes:
        """A round, with a batch behind it for the slots that it leaves idle."""
        spare = self._purse.left - self._reserve(self._table)
        size = min(self._batch_size(spare), spare // _BESIDE_A_ROUND)
        self._round_is_out = asyncio.Event()
        self._round = asyncio.ensure_future(super().play(left, right, on_batch))
        await together(
            [asyncio.shield(self._round), self._send_batch(size, _as_pairs(left, right))]
        )
        return self._round.result()

    def _batches(self, left: Elements, right: Elements) -> tuple[int, Iterator[tuple[int, Rows]]]:
        count, batches = super()._batches(left, right)

        def watched() -> Iterator[tuple[int, Rows]]:
            for number, batch in enumerate(batches, 1):
                if number == count:
                    self._round_is_out.set()
                yield batch

        return count, watched()

    @property
    def asks_again(self) -> bool | None:
        """Yes, unless that might only use up the calls of a result that is complete without it."""
        silent, k = int(self._table.unreachable().sum()), self._table.k
        tries = (1 + len(self._policy.backoff)) * (self._series.deciding + self._series.spare)
        return self._purse.left > (0 if silent > k else max(1, silent) * (2 * k + 1) * tries)

    async def play_on(self) -> tuple[Elements, Elements, Outcomes] | None:
        """Until the budget is spent, or all the games so far say that more would change little."""
        self._round_is_out.set()
        await self._send_batch(self._batch_size(self._purse.left), [])
        while any(batch.games for batch in self._sent):
            await self._send_batch(self._batch_size(self._purse.left), [])
        return self._new_answers()

    def _new_answers(self) -> tuple[Elements, Elements, Outcomes] | None:
        """Of the pairs that have met only in these games."""
        first, second, *_ = self._verdicts().T
        asked = keys_of(*self._table.asked()[:2])
        left, right = sides_of(distinct(np.setdiff1d(keys_of(first, second), asked)))
        outcomes = np.array(
            [self._judge.known_answer(*pair) for pair in _as_pairs(left, right)], np.int8
        )
        rows = answered(outcomes)
        outcomes = OPPOSITE[outcomes] if self._policy.invert else outcomes
        return (left[rows], right[rows], outcomes[rows]) if rows.any() else None

    def _batch_size(self, spare: int) -> int:
        """A large budget starts small all the same, since an exact judge will need little of it."""
        if self._largest_batch is None:
            self._largest_batch = max(2, spare // _BATCHES)
        least = max(2, min(self._series.most // 4, _OF_LONG_SERIES))
        return min(spare, self._largest_batch, max(least, self._table.n // 2, self._granted // 8))

    @property
    def _granted(self) -> int:
        return self._purse.calls - self._purse.left

    async def _send_batch(self, size: int, beside: list[Pair]) -> None:
        while len(self._sent) > _BATCHES_OUT:
            await self._end_oldest_batch()
        games: list[Game] = []
        if size > 0:
            under_way = [game for batch in self._sent for game in batch.games]
            verdicts = self._verdicts()
            self._is_heard[verdicts[:, :2]] = True
            choice = partial(self._choose, size, verdicts, under_way, beside)
            games = await threads.compute(choice)
            games = games[: self._purse.left]  # the round's retries come first
            self._purse.grant(sum(not self._series.forfeit(game) for game in games))
        played: list[asyncio.Future[bool]] = [
            asyncio.create_task(self._game(game, self._round_is_out)) for game in games
        ]
        self._judge.under_way.update(zip((game[:2] for game in games), played, strict=True))
        self._sent.append(_Batch(games, played, asyncio.ensure_future(together(played))))

    async def _end_oldest_batch(self) -> None:
        await asyncio.shield(self._sent[0].ended)
        games, played, _ = self._sent.popleft()
        for game in games:
            self._judge.under_way.pop(game[:2], None)
        missed = [game for game, task in zip(games, played, strict=True) if not task.result()]
        self._misses.note(missed, of=len(games))

    async def _game(self, game: Game, its_turn: asyncio.Event) -> bool:
        await its_turn.wait()
        async with self._slots:
            self._require_a_working_judge()
            number = self._streak.begin() if self._tests_the_judge(game) else None
            if await self._judge.play_game(game):
                self._on_game()
                return True
            if number is None:
                return False
            has_worked = len(self.exchange.scorecard.calls) > self._inherited
            in_a_row = self._streak.note_miss(number, *game[:2], judge_has_worked=has_worked)
            self._require_a_working_judge()
            if in_a_row > 1:  # an outage may be short
                await asyncio.sleep(self._policy.backoff[-1])
            return False

    def _tests_the_judge(self, game: Game) -> bool:
        """Not if it has judged others, and never one of these two: that one may be at fault."""
        return bool(self._is_heard[[game.first, game.second]].all() or not self._is_heard.any())

    def _require_a_working_judge(self) -> None:
        if self._streak.blames_the_judge:
            raise broken_judge(self.exchange.scorecard.last_error)

    def _choose(
        self, size: int, verdicts: np.ndarray, under_way: list[Game], beside: list[Pair]
    ) -> list[Game]:
        """Runs in a thread. The table is at rest, as its round has not been handed back."""
        table, out = self._table, np.array(under_way, np.int32).reshape(-1, 3)
        verdicts = verdicts[self._are_in_time(verdicts, out, beside)]
        if replays := self._replays_due(verdicts, under_way, beside):
            return replays[:size]
        judged = Games.of(table.n, verdicts, inverted=self._policy.invert)
        left, right, outcomes = table.asked()
        games = judged.with_answers(*table.answers(), outcomes[answered(outcomes)] == TIED)
        games = self._series.applied_to(games)

        schedule = self._aim.schedule(games, ratings_of(games), self._seed)
        schedule.expect(*_as_columns([*beside, *(game[:2] for game in under_way)]))
        schedule.close(*_as_columns(beside))
        is_down = np.isin(
            np.arange(table.n) % self._layout.hosts, list(self.exchange.transport.down)
        )
        is_silent = table.parked & (games.total() == 0)  # the others may have met the silent
        schedule.leave_out(is_silent | is_down | self._misses.sitting_out(games))
        schedule.close(*_as_columns(self._misses.hopeless_pairs(judged)))
        no_verdict = ~np.isin(keys_of(left, right), keys_of(judged.first, judged.second))
        schedule.close(left[no_verdict], right[no_verdict])
        # Starting again from idle slots takes more reason than going on does.
        going_on = beside or (self._sent and self._sent[-1].games)
        if not schedule.would_help(LITTLE / 10 if going_on else LITTLE):
            return []
        pairs = np.array(schedule.choose(size), np.int32).reshape(-1, 2)
        taken = np.concatenate((verdicts[:, [0, 1, 3]], out))
        return deal(pairs, taken, self._misses.of_pairs, self._series)

    def _replays_due(
        self, verdicts: np.ndarray, under_way: list[Game], beside: list[Pair]
    ) -> list[Game]:
        """Each gets one try. A pair's first game goes alone, as it decides the query."""
        if not self._replays:
            return []
        played = {(pair_of(a, b), number) for a, b, _, number in verdicts.tolist()}
        missed, met = self._misses.of_pairs, {pair for pair, _ in played}
        self._replays = [
            game
            for game in self._replays
            if (game.pair, game.number) not in played
            and game.number not in missed.get(game.pair, ())
        ]
        out = {(game.pair, game.number) for game in under_way}
        waiting = {pair_of(*pair) for pair in beside} | ({pair for pair, _ in out} - met)
        due = []
        for game in self._replays:
            if game.pair not in waiting and (game.pair, game.number) not in out:
                due.append(game)
                waiting |= {game.pair} - met
        return due

    def _are_in_time(self, verdicts: np.ndarray, out: np.ndarray, beside: list[Pair]) -> np.ndarray:
        """Those that would be there however slow the latest calls were."""
        first, second, _, numbers = verdicts.T
        of_the_round = beside + [(b, a) for a, b in beside if self._series.deciding > 1]
        late = np.isin(_game_keys(first, second, numbers), _game_keys(*out.T))
        late |= np.isin(_game_keys(first, second, 0), _game_keys(*_as_columns(of_the_round), 0))
        return ~late

    def _verdicts(self) -> np.ndarray:
        return np.array(self.exchange.scorecard.calls, np.int32).reshape(-1, 4)


def _as_pairs(left: Elements, right: Elements) -> list[Pair]:
    return list(zip(left.tolist(), right.tolist(), strict=True))


def _as_columns(pairs: list[Pair]) -> tuple[Elements, Elements]:
    left, right = np.array(pairs, np.int32).reshape(-1, 2).T
    return left, right


def _game_keys(first: Elements, second: Elements, numbers: Elements | int) -> np.ndarray:
    """Entries that are rated, and the numbers of games, have 20 bits at most."""
    return np.asarray(first.astype(np.int64) << 40 | second.astype(np.int64) << 20 | numbers)
