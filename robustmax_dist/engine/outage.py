"""Tell a judge that is down from a few entries or games that break it.

The evidence is the *streak*: the games that have failed since the last one that got a verdict.
They are in the order in which their calls began, since a failure is often the quicker to end.
"""

import math
from collections import Counter
from collections.abc import Collection
from itertools import chain

from robustmax_dist.model.series import Game, Pair

_LONG, _LONG_AT_THE_END = 8, 3
_BY_CHANCE = 1e-6
"""A judge that often fails needs a longer streak: one that is so unlikely, at its rate."""
_BROKEN_ENTRIES = 3
"""So many that never had a verdict may explain a streak, even where k is less."""
_PAUSES = (0.2, 0.2, 0.8, 0.8)
"""Before the first calls that go out alone. An outage may be short."""


class Outage:
    def __init__(self, n: int, k: int, failed_before: Collection[Pair] = ()) -> None:
        """`failed_before` had no answer in an earlier life. To fail again proves nothing new."""
        self.under_way = 0
        self._k, self._failed_before = k, failed_before
        self._calls = self._last_verdict = self._verdicts = self._calls_alone = 0
        self._streak: dict[Game, int] = {}
        self._is_heard = bytearray(n)
        self._failing_games: set[Game] = set()
        self._suspects: set[int] = set()
        """These two have failed while the judge worked, and the entries never had a verdict."""

    @property
    def is_suspected(self) -> bool:
        """Calls should go out one at a time."""
        return self._is_long(_LONG)

    @property
    def has_lasted(self) -> bool:
        """Only new games are worth a call."""
        return self._calls_alone >= len(_PAUSES)

    @property
    def is_certain(self) -> bool:
        return self._calls_alone >= 2 * len(_PAUSES) and self._is_beyond_entries()

    @property
    def has_ended_the_play(self) -> bool:
        """A field may be too small for a long streak, or for one that no entry could explain."""
        pairs = self._new_pairs()
        all_have_worked = pairs and all(self._is_heard[entry] for entry in chain(*pairs))
        is_beyond_entries = self._is_long(_LONG_AT_THE_END) and self._is_beyond_entries()
        return is_beyond_entries or bool(self.has_lasted and all_have_worked)

    @property
    def in_doubt(self) -> Collection[Game]:
        """The last games, if so many failed in a row that the judge may have been down."""
        return self._streak.keys() if self._is_long(_LONG_AT_THE_END) else ()

    def has_hit(self, pair: Pair) -> bool:
        return any(game.pair == pair for game in self._streak)

    def begin(self) -> tuple[int, float]:
        """The call's number, and the seconds to wait before it."""
        self.under_way += 1
        self._calls += 1
        if not self.is_suspected:
            return self._calls, 0
        self._calls_alone += 1
        return self._calls, sum(_PAUSES[self._calls_alone - 1 : self._calls_alone])

    def note_verdict(self, game: Game, call: int = 0) -> None:
        self._verdicts += 1
        self._is_heard[game.first] = self._is_heard[game.second] = True
        self._suspects.difference_update(game[:2])
        self._last_verdict, self._calls_alone = max(self._last_verdict, call), 0
        for earlier in [failed for failed, number in self._streak.items() if number < call]:
            self.note_miss(earlier, self._streak.pop(earlier))

    def note_miss(self, game: Game, call: int = 0) -> None:
        if game in self._failing_games or not self._suspects.isdisjoint(game[:2]):
            return
        if call > self._last_verdict:
            self._streak.setdefault(game, call)
        else:
            self._failing_games.add(game)
            self._suspects.update(entry for entry in game[:2] if not self._is_heard[entry])

    def _is_long(self, least: int) -> bool:
        if len(self._streak) < least:
            return False
        rate = len(self._failing_games) / (len(self._failing_games) + self._verdicts + 1)
        return rate ** len(self._streak) <= _BY_CHANCE

    def _new_pairs(self) -> set[Pair]:
        return {game.pair for game in self._streak if game.pair not in self._failed_before}

    def _is_beyond_entries(self) -> bool:
        pairs = self._new_pairs()
        of_the_heard = {(a, b) for a, b in pairs if self._is_heard[a] and self._is_heard[b]}
        return _outnumber(of_the_heard, max(self._k, 1)) or _outnumber(
            pairs, max(self._k, _BROKEN_ENTRIES)
        )


def _outnumber(pairs: set[Pair], entries: int) -> bool:
    """Whether these pairs are surely more than so many entries can have a part in."""
    counts = Counter(chain(*pairs))
    few = min(entries, len(counts))
    by_the_busiest = sum(count for _, count in counts.most_common(few))
    return len(pairs) > min(by_the_busiest, few * (len(counts) - few) + math.comb(few, 2))
