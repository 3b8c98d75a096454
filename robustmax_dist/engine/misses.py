"""Keep games that fail from draining a budget."""

from collections import Counter
from itertools import count, takewhile

import numpy as np
from numpy.typing import NDArray

from robustmax_dist.model.series import Game, Pair, pair_of
from robustmax_dist.ratings.games import Games, keys_of

_TRIES = 3
_EXCUSED = 3
_LONGEST_OUTAGE = 4
"""In batches. After that, misses count against their entries again."""
_IN_A_ROW, _FROM_THE_START = 20, 8


class Misses:
    """The games outside the rounds that gave no verdict. They are nobody's loss, and no gap."""

    def __init__(self, n: int) -> None:
        self._of_entries = np.zeros(n, np.int32)
        self.of_pairs: dict[Pair, list[int]] = {}
        """The number of each game that has missed, as often as it has."""
        self._away_for = 0

    def note(self, games: list[Game], of: int) -> None:
        """If most of a batch has missed, and no one entry explains that, the judge was away."""
        missed = [game[:2] for game in games]
        busiest = max(Counter(entry for pair in missed for entry in pair).values(), default=0)
        was_away = 2 * len(missed) > of and 2 * busiest <= len(missed)
        self._away_for = self._away_for + 1 if was_away else 0
        for a, b, number in games:
            self._of_entries[[a, b]] += not 0 < self._away_for <= _LONGEST_OUTAGE
            self.of_pairs.setdefault(pair_of(a, b), []).append(number)

    def sitting_out(self, games: Games) -> NDArray[np.bool_]:
        """Those who miss more than one game for every two that they play."""
        return np.asarray(self._of_entries > _EXCUSED + games.total() / 2)

    def hopeless_pairs(self, games: Games) -> list[Pair]:
        """A pair has three tries, and one more for every two games that it has played."""
        suspects = [pair for pair, misses in self.of_pairs.items() if len(misses) >= _TRIES]
        played = np.sort(keys_of(games.first, games.second))
        keys = keys_of(*np.array(suspects, np.int32).reshape(-1, 2).T)
        counts = played.searchsorted(keys, "right") - played.searchsorted(keys)
        return [
            pair
            for pair, count in zip(suspects, counts.tolist(), strict=True)
            if len(self.of_pairs[pair]) >= _TRIES + count // 2
        ]


class Streak:
    """Misses in a row. `Breaker` waits for 20 disjoint pairs, but a few contenders play every game.

    The row is that in which games began. They end in another, as a failure is often the quicker.
    """

    def __init__(self, k: int) -> None:
        self._k = k
        self.blames_the_judge = False
        self._begun = 0
        self._missed: dict[int, Pair] = {}

    def begin(self) -> int:
        self._begun += 1
        return self._begun

    def note_miss(self, number: int, a: int, b: int, *, judge_has_worked: bool) -> int:
        """Returns how long its streak is."""
        self._missed[number] = a, b
        before, after = (
            [self._missed[at] for at in takewhile(self._missed.__contains__, count(start, step))]
            for start, step in ((number - 1, -1), (number, 1))
        )
        streak = before + after
        is_long = len(streak) >= (_IN_A_ROW if judge_has_worked else _FROM_THE_START)
        self.blames_the_judge |= is_long and _count_disjoint(streak) > max(1, self._k)
        return len(streak)


def _count_disjoint(pairs: list[Pair]) -> int:
    """k entries that break the judge can spoil at most k of these."""
    involved: set[int] = set()
    for pair in pairs:
        if involved.isdisjoint(pair):
            involved.update(pair)
    return len(involved) // 2
