"""Tell a judge that is down from entries or games that break it.

A long *streak* of failed games, since the last that got a verdict, may be either. The next call
then goes out alone. If it fails too, the judge is tested on games that it has judged before. The
streak is in the order in which its calls began, since a failure is often the quicker to end.
"""

import math
import random
from collections import Counter, deque
from collections.abc import Iterator
from itertools import chain, islice, zip_longest

from robustmax_dist.model.series import Game, Series

_LONG, LONG_AT_THE_END = 8, 3
_FEWEST_TESTS, _MOST_TESTS = 8, 24
_BY_CHANCE = 1e-6
"""A judge that often fails gets more tests: so many that all would fail only with this chance."""


class Outage:
    def __init__(self, n: int, series: Series) -> None:
        self.has_failed_alone = False
        self._n, self._series = n, series
        self._call_alone = 0
        self._calls = self._last_verdict = self._verdicts = self._stray_failures = 0
        self._streak: dict[Game, int] = {}
        self._judged: deque[Game] = deque(maxlen=_MOST_TESTS)
        self._is_heard = bytearray(n)
        self._failing_games: set[Game] = set()
        self._failures_of = Counter[int]()
        """These two have failed while the judge worked."""

    def is_suspected(self, after: int = _LONG) -> bool:
        return len(self._streak) >= after

    def begin(self) -> int:
        """Returns the call's number."""
        self._calls += 1
        if self.is_suspected():
            self._call_alone = self._calls
        return self._calls

    def note_verdict(self, game: Game, call: int = 0) -> None:
        self._verdicts += 1
        self._is_heard[game.first] = self._is_heard[game.second] = True
        self._judged.appendleft(game)
        self.acquit(call)

    def acquit(self, call: int) -> None:
        """The judge worked for this call, so it was not the cause of what failed before."""
        self._last_verdict = max(self._last_verdict, call)
        for earlier in [failed for failed, number in self._streak.items() if number < call]:
            self.note_miss(earlier, self._streak.pop(earlier))
        self.has_failed_alone = False

    def note_miss(self, game: Game, call: int) -> None:
        self.has_failed_alone |= call == self._call_alone
        if game in self._failing_games or any(map(self._is_broken, game[:2])):
            return
        if call > self._last_verdict:
            self._streak.setdefault(game, call)
        else:
            self._failing_games.add(game)
            self._failures_of.update(game[:2])
            self._stray_failures += self._is_heard[game.first] and self._is_heard[game.second]

    def tests(self) -> list[Game]:
        """The latest games with a verdict, in turn with others: one entry may be in them all."""
        rate = (self._stray_failures + 0.1) / (self._stray_failures + self._verdicts + 1)
        count = min(max(_FEWEST_TESTS, math.ceil(math.log(_BY_CHANCE, rate))), _MOST_TESTS)
        known = chain(self._judged, self._judged, islice(self._streak, 1))
        return list(islice(filter(None, chain(*zip_longest(known, self._untried()))), count))

    def _is_broken(self, entry: int) -> bool:
        """One failure may be its opponent's."""
        return self._failures_of[entry] > 1 and not self._is_heard[entry]

    def _untried(self) -> Iterator[Game]:
        tried = {game.pair for game in (*self._streak, *self._failing_games, *self._judged)}
        draws = random.Random(f"{self._series.seed} {self._calls}")
        for _ in range(10 * _MOST_TESTS):
            a, b = draws.sample(range(self._n), 2)
            game = Game(a, b, self._series.numbers(a, b)[0])
            if game.pair not in tried and not self._series.forfeit(game):
                tried.add(game.pair)
                yield game
