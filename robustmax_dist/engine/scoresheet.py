"""Each pair's games so far: what they come to, and which are next."""

from array import array
from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from robustmax_actors.protocol.messages import LEFT, NO_ANSWER, RIGHT, TIED
from robustmax_dist.model.series import Game, Pair, Series, pair_of

_GAINS = {LEFT: 1, TIED: 0, RIGHT: -1}


class Scoresheet:
    def __init__(self, series: Series) -> None:
        self._series = series
        self._games: dict[Pair, dict[int, tuple[int, int]]] = {}
        """By pair and number: who was shown first, and the outcome."""
        self._verdicts = array("i")
        self.misses = Counter[tuple[Pair, int]]()
        """By pair and number: the failed calls of each game that has no verdict."""

    def add(self, game: Game, outcome: int = NO_ANSWER) -> None:
        """Without an outcome, the game only takes its number and its turn."""
        games = self._games.setdefault(game.pair, {})
        games[game.number] = game.first, outcome
        if outcome:
            self._verdicts.extend((game.first, game.second, outcome, game.number))
            self.misses.pop((game.pair, game.number), None)

    def add_miss(self, game: Game) -> None:
        self.misses[game.pair, game.number] += 1

    @property
    def count(self) -> int:
        return len(self._verdicts) // 4

    def verdicts(self) -> NDArray[np.int32]:
        """A row for each: who was shown first, who second, the outcome, and the game's number."""
        return np.array(self._verdicts, np.int32).reshape(-1, 4)

    def pairs(self) -> list[Pair]:
        return list(self._games)

    def forget(self, a: int, b: int) -> None:
        self._games.pop(pair_of(a, b), None)

    def answer(self, a: int, b: int) -> int:
        """The outcome of a against b, or NO_ANSWER while that needs more games."""
        lead, played = self._score(a, b)
        if self._series.games_due(lead, played):
            return NO_ANSWER
        return TIED if abs(lead) < self._series.margin else LEFT if lead > 0 else RIGHT

    def games_due(self, a: int, b: int, slots: int) -> int:
        """How many to play side by side, of those that are needed however the others end.

        The first goes alone, and then a few, so that a pair on which the judge fails costs little.
        """
        lead, played = self._score(a, b)
        return min(self._series.games_due(lead, played), max(slots, played // 4)) if played else 1

    def unplayed(self, a: int, b: int, numbers: Iterable[int]) -> list[int]:
        played = self._games.get(pair_of(a, b), {})
        return [number for number in numbers if number not in played]

    def next_games(self, a: int, b: int, numbers: Iterable[int], count: int) -> list[Game]:
        """The first of `numbers` that are not played yet, with the sides in turn along them.

        So a game that was lost to a kill is played again as it was.
        """
        played = self._games.get(pair_of(a, b), {})
        a_is_first = sum(1 if first == a else -1 for first, _ in played.values()) <= 0
        games: list[Game] = []
        for number in numbers:
            if len(games) == count:
                break
            if number in played:
                a_is_first = played[number][0] == a
            else:
                games.append(Game(a, b, number) if a_is_first else Game(b, a, number))
            a_is_first = not a_is_first
        return games

    def _score(self, a: int, b: int) -> tuple[int, int]:
        """a's wins less its losses in the games that decide, and how many those are."""
        played, deciding = self._games.get(pair_of(a, b), {}), self._series.deciding
        if self._series.tasks:
            games = list(played.values())[:deciding]
        else:
            games = [game for number, game in played.items() if number <= deciding]
        lead = sum(_GAINS[outcome] * (1 if first == a else -1) for first, outcome in games)
        return lead, len(games)
