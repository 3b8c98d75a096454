"""Keep games that fail from draining a budget."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from robustmax_dist.ratings.games import Games

_TRIES = 3
_EXCUSED = 3
_IN_A_ROW = 20


class Misses:
    """The games outside the rounds that gave no verdict. They are nobody's loss, and no gap."""

    def __init__(self, n: int) -> None:
        self._of_entries = np.zeros(n, np.int32)
        self._of_pairs: Counter[tuple[int, int]] = Counter()

    def note(self, a: int, b: int) -> None:
        self._of_entries[[a, b]] += 1
        self._of_pairs[min(a, b), max(a, b)] += 1

    def sitting_out(self, games: Games) -> NDArray[np.bool_]:
        """Those who miss more than one game for every two that they play."""
        return np.asarray(self._of_entries > _EXCUSED + games.total() / 2)

    def hopeless_pairs(self) -> list[tuple[int, int]]:
        return [pair for pair, misses in self._of_pairs.items() if misses >= _TRIES]


class Streak:
    """Misses in a row. `Breaker` would never trip here, where a few contenders play every game."""

    def __init__(self) -> None:
        self.length = 0
        self._in_all: set[int] = set()

    def note(self, a: int, b: int, *, missed: bool) -> None:
        self._in_all = self._in_all & {a, b} if self.length else {a, b}
        self.length = self.length + 1 if missed else 0

    @property
    def blames_the_judge(self) -> bool:
        return self.length >= _IN_A_ROW and not self._in_all
