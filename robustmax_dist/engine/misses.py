"""Keep games that fail from draining a budget."""

import numpy as np
from numpy.typing import NDArray

from robustmax_dist.model.series import Game, Pair
from robustmax_dist.pairs import keys_of
from robustmax_dist.ratings.games import Games

_TRIES = 3
_EXCUSED = 3


class Misses:
    """The games outside the rounds that gave no verdict. They are nobody's loss, and no gap."""

    def __init__(self) -> None:
        self.of_pairs: dict[Pair, list[int]] = {}
        """The number of each game that has missed, as often as it has."""

    def note(self, game: Game) -> None:
        self.of_pairs.setdefault(game.pair, []).append(game.number)

    def sitting_out(self, games: Games) -> NDArray[np.bool_]:
        """Those who miss more than one game for every two, against others that have played."""
        each_time = [pair for pair, numbers in self.of_pairs.items() for _ in numbers]
        played, pairs = games.total(), np.array(each_time, np.int32).reshape(-1, 2)
        missed = np.bincount(pairs[played[pairs[:, ::-1]] > 0], minlength=len(played))
        return np.asarray(missed > _EXCUSED + played / 2)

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
