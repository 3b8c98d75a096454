"""The games that ratings are fitted to."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from robustmax_actors.protocol.messages import LEFT, RIGHT, TIED, Elements
from robustmax_dist.pairs import keys_of

Floats = NDArray[np.float64]


GAMES_OF_A_PAIR = 2
"""Unless more are allowed: one in each order. Many judges would only repeat themselves."""
_TOO_MANY_ALIKE = 60


class Games(NamedTuple):
    n: int
    first: Elements
    """Who was shown first."""
    second: Elements
    scores: Floats
    """The first one's: 1, 0.5 or 0."""
    numbers: Elements
    """Each game's within its pair. Where there are tasks, it is that of its task."""
    most_of_a_pair: int = GAMES_OF_A_PAIR
    task_count: int = 0

    @classmethod
    def of(cls, n: int, verdicts: NDArray[np.int32], *, inverted: bool = False) -> Self:
        """From rows of first, second, outcome and number. Sorted, so timing leaves no trace."""
        first, second, outcomes, numbers = verdicts.T
        order = np.lexsort((numbers, outcomes, first, keys_of(first, second)))
        scores = np.where(outcomes == TIED, 0.5, (outcomes == LEFT) != inverted)
        return cls(n, first[order], second[order], scores[order], numbers[order])

    def with_answers(self, winners: Elements, losers: Elements, ties: NDArray[np.bool_]) -> Self:
        """An answer whose verdicts are not on file counts as one game, the lower row first."""
        lone = ~np.isin(keys_of(winners, losers), keys_of(self.first, self.second))
        winners, losers = winners[lone], losers[lone]
        outcomes = np.where(ties[lone], TIED, np.where(winners < losers, LEFT, RIGHT))
        low, high = np.minimum(winners, losers), np.maximum(winners, losers)
        rows = np.column_stack((low, high, outcomes, np.ones_like(low)))
        more = self.of(self.n, rows.astype(np.int32))
        return self._replace(
            first=np.concatenate((self.first, more.first)),
            second=np.concatenate((self.second, more.second)),
            scores=np.concatenate((self.scores, more.scores)),
            numbers=np.concatenate((self.numbers, more.numbers)),
        )

    def only(self, rows: NDArray[np.intp]) -> Self:
        return self._replace(
            first=self.first[rows],
            second=self.second[rows],
            scores=self.scores[rows],
            numbers=self.numbers[rows],
        )

    @property
    def say_nothing(self) -> bool:
        """Whether the judge has given one and the same verdict, whoever played."""
        return len(self.scores) >= _TOO_MANY_ALIKE and self.scores.min() == self.scores.max()

    def total(self, of_first: Floats | None = None, of_second: Floats | None = None) -> Floats:
        """Each entry's sum over its games, or their number."""
        sums = np.bincount(self.first, of_first, self.n) + np.bincount(
            self.second, of_second, self.n
        )
        return sums.astype(np.float64, copy=False)

    def pairs(self) -> NDArray[np.intp]:
        """For each game, the number of its pair."""
        return np.unique(keys_of(self.first, self.second), return_inverse=True)[1]
