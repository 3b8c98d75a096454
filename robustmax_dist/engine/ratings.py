"""The book that spends a budget: on the algorithm's rounds, and on games for the ratings.

Games go out in waves, beside the rounds and after them. While two are being played, the next is
chosen from the verdicts of all before them. So the slots stay busy, and yet timing does not decide
which games are played.
"""

from collections import Counter, deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from robustmax_actors.protocol.messages import OPPOSITE, Elements, Outcomes
from robustmax_dist.algorithms.table import Table, answered
from robustmax_dist.engine.book import Ask, Batch, RollCall, Think
from robustmax_dist.engine.choosing import Chooser
from robustmax_dist.engine.purse import Purse
from robustmax_dist.engine.rounds import Brief, Rounds, Script
from robustmax_dist.engine.scoresheet import Scoresheet
from robustmax_dist.journal.reader import PlayedRound
from robustmax_dist.model.series import Game, Pair, pair_of
from robustmax_dist.pairs import distinct, keys_of, sides_of

_WAVES = 14
"""A budget is spent in no fewer, so that each choice knows enough."""
_WAVES_OUT = 2
"""So many may be under way while the next is chosen. One would run dry behind a slow call."""
_BESIDE_A_ROUND = 8
"""One part in so many of the spare calls may go out beside a round. Its retries need the rest."""
_OF_LONG_SERIES = 16
"""A wave's size at first, where a few entries have many games to play."""


class Ratings(Rounds):
    def __init__(
        self,
        brief: Brief,
        chooser: Chooser,
        sheet: Scoresheet,
        purse: Purse,
        reserve: Callable[[Table], int],
    ) -> None:
        """It only reads `sheet` and `purse`. `reserve` gives the most that the rounds may need."""
        super().__init__(brief)
        self._chooser, self._sheet, self._purse, self._reserve = chooser, sheet, purse, reserve
        self._series = brief.policy.series
        self._largest_wave: int | None = None
        self._choosing: Iterator[Ask | None] | None = None
        self._waves: deque[list[Game]] = deque()
        self._queue: deque[Game] = deque()
        self._outcomes: dict[Game, int] = {}
        self._unplayed = Counter[Pair]()
        self._held: list[Batch] = []
        """Queries that wait for a game of their pair, which may answer them."""

    @property
    def waiting(self) -> int:
        return super().waiting + len(self._queue) + len(self._held) + bool(self._choosing)

    def take(self) -> Ask | None:
        """A round's queries go first, and games fill the slots that they leave idle."""
        ask = self._next_thought() or self._next_query() or self._next_thought()
        return ask or (self._queue.popleft() if self._queue else None)

    def tell(self, ask: Ask, reply: Any) -> None:
        if isinstance(ask, Game):
            self._outcomes[ask] = reply
            self._unplayed[ask.pair] -= 1
        else:
            super().tell(ask, reply)

    def _next_thought(self) -> Ask | None:
        return next(self._choosing, None) if self._choosing else None

    def _next_query(self) -> Ask | None:
        for at, query in enumerate(self._held):
            if not self._must_wait(query):
                return self._held.pop(at)
        while isinstance(ask := super().take(), Batch) and self._must_wait(ask):
            self._held.append(ask)
        return ask

    def _must_wait(self, query: Batch) -> bool:
        return self._unplayed[pair_of(query.left.item(), query.right.item())] > 0

    def _play(self) -> Script[None]:
        """Until the budget is spent, or all the games so far say that more would change little."""
        yield from super()._play()
        yield from self._send_wave(self._wave_size(self._calls_left), [])
        while any(self._waves):
            yield from self._send_wave(self._wave_size(self._calls_left), [])
        self._file_the_pairs_that_no_round_asked()

    def _ask(self, left: Elements, right: Elements) -> Script[Outcomes]:
        spare = self._calls_left - self._reserve(self._table)
        size = min(self._wave_size(spare), spare // _BESIDE_A_ROUND)
        self._choosing = self._send_wave(
            size, list(zip(left.tolist(), right.tolist(), strict=True))
        )
        outcomes = yield from super()._ask(left, right)
        while self._choosing:  # the choice reads the table, which must be at rest
            yield None
        return outcomes

    def _may_get_answers(self, left: Elements, right: Elements) -> Script[bool]:
        """Yes, unless that might only use up the calls of a result that is complete without it."""
        yield from self._reply_to(RollCall())
        silent, k = int(self._table.unreachable().sum()), self._table.k
        tries = (1 + len(self._brief.policy.backoff)) * (self._series.deciding + self._series.spare)
        is_plenty = self._calls_left > max(1, silent) * (2 * k + 1) * tries
        if not is_plenty and (silent <= k or not self._calls_left):
            return False
        if is_plenty and (self._table.listed.sum() > 1 or self._brief.algorithm.plays_every_pair):
            return True
        # They might not be asked again, and then forgiving them would only take their mark away.
        return (yield from super()._may_get_answers(left, right))

    def _forgive_the_past(self) -> None:
        """Only as far as it was before, as there may be no calls for another second chance."""

    def _read_on(self) -> PlayedRound:
        """A pair that is asked again shows a second chance, which a kill leaves off the record."""
        gaps, coming = keys_of(*self._table.open_gaps(of_everyone=True)), self._on_file[0]
        if np.isin(keys_of(coming.left, coming.right), gaps).any():
            self._forgive()
        return super()._read_on()

    @property
    def _calls_left(self) -> int:
        promised = sum(not self._series.forfeit(game) for game in self._queue)
        return max(0, self._purse.left - promised)

    def _wave_size(self, spare: int) -> int:
        """A large budget starts small all the same, since an exact judge will need little of it."""
        if self._largest_wave is None:
            self._largest_wave = max(2, spare // _WAVES)
        least = max(2, min(self._series.most // 4, _OF_LONG_SERIES))
        granted = self._purse.calls - self._calls_left
        return min(spare, self._largest_wave, max(least, self._table.n // 2, granted // 8))

    def _send_wave(self, size: int, beside: list[Pair]) -> Script[None]:
        while len(self._waves) > _WAVES_OUT:
            for game in self._waves[0]:
                while game not in self._outcomes:
                    yield None
                if self._outcomes.pop(game) <= 0:
                    self._chooser.misses.note(game)
            self._waves.popleft()
        games: list[Game] = []
        if size > 0:
            under_way = [game for wave in self._waves for game in wave]
            going_on = bool(beside or (self._waves and self._waves[-1]))
            choice = partial(
                self._chooser.choose, size, self._sheet.verdicts(), under_way, beside, going_on
            )
            games = (yield from self._reply_to(Think(choice)))[: self._calls_left]
        self._waves.append(games)
        self._queue += games
        self._unplayed.update(game.pair for game in games)
        self._choosing = None

    def _file_the_pairs_that_no_round_asked(self) -> None:
        first, second, *_ = self._sheet.verdicts().T
        asked = keys_of(*self._table.asked()[:2])
        left, right = sides_of(distinct(np.setdiff1d(keys_of(first, second), asked)))
        outcomes = np.array(list(map(self._sheet.answer, left.tolist(), right.tolist())), np.int8)
        if (rows := answered(outcomes)).any():
            outcomes = OPPOSITE[outcomes] if self._brief.policy.invert else outcomes
            self._counts.rounds += 1
            self._file(left[rows], right[rows], outcomes[rows])
            self._table.record(left[rows], right[rows], outcomes[rows])
