"""Choose the games that would do most for the ratings, of those that can be played."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from robustmax_actors.protocol.messages import TIED, Elements
from robustmax_dist.algorithms.table import answered
from robustmax_dist.engine.rounds import Brief
from robustmax_dist.engine.scoresheet import Scoresheet
from robustmax_dist.model.series import Game, Pair, pair_of
from robustmax_dist.pairs import keys_of, sides_of
from robustmax_dist.ratings.aim import Aim
from robustmax_dist.ratings.games import Games
from robustmax_dist.ratings.joint import ratings_of
from robustmax_dist.ratings.schedule import LITTLE

_TRIES = 3
_EXCUSED = 3


class Misses:
    """Games outside the rounds without a verdict: no loss and no gap, but a drain on the budget."""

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
        keys = keys_of(*_as_columns(suspects))
        counts = played.searchsorted(keys, "right") - played.searchsorted(keys)
        return [
            pair
            for pair, count in zip(suspects, counts.tolist(), strict=True)
            if len(self.of_pairs[pair]) >= _TRIES + count // 2
        ]


class Chooser:
    def __init__(
        self, brief: Brief, aim: Aim, replays: Sequence[Game], hosts_down: Collection[int]
    ) -> None:
        """`replays` come before all other games."""
        self.misses = Misses()
        self._brief, self._aim, self._hosts_down = brief, aim, hosts_down
        self._series = brief.policy.series
        self._replays = list(replays)

    def choose(
        self,
        size: int,
        verdicts: np.ndarray,
        under_way: list[Game],
        beside: list[Pair],
        going_on: bool,
    ) -> list[Game]:
        """`beside` are the pairs of the round that is being played."""
        table, out = self._brief.table, np.array(under_way, np.int32).reshape(-1, 3)
        verdicts = verdicts[self._are_in_time(verdicts, out, beside)]
        if replays := self._replays_due(verdicts, under_way, beside):
            return replays[:size]
        judged = Games.of(table.n, verdicts, inverted=self._brief.policy.invert)
        left, right, outcomes = table.asked()
        games = judged.with_answers(*table.answers(), outcomes[answered(outcomes)] == TIED)
        games = self._series.applied_to(games)

        schedule = self._aim.schedule(games, ratings_of(games), self._brief.settings.seed)
        schedule.expect(*_as_columns([*beside, *(game[:2] for game in under_way)]))
        schedule.close(*_as_columns(beside))
        is_down = np.isin(np.arange(table.n) % self._brief.layout.hosts, list(self._hosts_down))
        is_silent = table.parked & (games.total() == 0)  # the others may have met the silent
        schedule.leave_out(is_silent | is_down | self.misses.sitting_out(games))
        schedule.close(*_as_columns(self.misses.hopeless_pairs(judged)))
        no_verdict = ~np.isin(keys_of(left, right), keys_of(judged.first, judged.second))
        schedule.close(left[no_verdict], right[no_verdict])
        # Starting again from idle slots takes more reason than going on does.
        if not schedule.would_help(LITTLE / 10 if going_on else LITTLE):
            return []
        pairs = np.array(schedule.choose(size), np.int32).reshape(-1, 2)
        return self._deal(pairs, np.concatenate((verdicts[:, [0, 1, 3]], out)))

    def _deal(self, pairs: NDArray[np.int32], taken: NDArray[np.int32]) -> list[Game]:
        """Give each pair its next game. `taken` has a row for each that is played or under way.

        Tasks that the two have played least come first, since a new answer tells more than an old
        one against a new opponent. Games that have missed come last. The sides are as a round would
        have them, and then in turn: ratings must not choose them.
        """
        series, keys, sheet = self._series, keys_of(*pairs.T), Scoresheet(self._series)
        for game in taken[np.isin(keys_of(*taken.T[:2]), keys)].tolist():
            sheet.add(Game(*game))
        if series.tasks:  # by entry and the game's number
            uses = np.zeros((self._brief.table.n, len(series.tasks) + 1), np.int32)
            np.add.at(uses, (taken[:, :2], taken[:, 2:]), 1)
        sides = list(zip(*(side.tolist() for side in sides_of(keys)), strict=True))
        dealt: dict[Pair, list[Game]] = {}
        for (a, b), count in Counter(sides).items():
            numbers = np.array(sheet.unplayed(a, b, series.numbers(a, b)), np.intp)
            wear = uses[a, numbers] + uses[b, numbers] if series.tasks else np.zeros(len(numbers))
            has_missed = np.isin(numbers, self.misses.of_pairs.get(pair_of(a, b), []))
            if not series.tasks:  # nothing can take the place of those that decide the query
                has_missed &= numbers > series.deciding
            games = sheet.next_games(a, b, numbers[np.lexsort((wear, has_missed))].tolist(), count)
            if series.tasks:
                uses[np.ix_([a, b], [game.number for game in games])] += 1
            dealt[a, b] = games[::-1]
        return [dealt[pair].pop() for pair in sides if dealt[pair]]

    def _replays_due(
        self, verdicts: np.ndarray, under_way: list[Game], beside: list[Pair]
    ) -> list[Game]:
        """Each gets one try. A pair's first game goes alone, as it decides the query."""
        if not self._replays:
            return []
        played = {(pair_of(a, b), number) for a, b, _, number in verdicts.tolist()}
        missed, met = self.misses.of_pairs, {pair for pair, _ in played}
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


def _as_columns(pairs: list[Pair]) -> tuple[Elements, Elements]:
    left, right = np.array(pairs, np.int32).reshape(-1, 2).T
    return left, right


def _game_keys(first: Elements, second: Elements, numbers: Elements | int) -> np.ndarray:
    """Entries that are rated, and the numbers of games, have 20 bits at most."""
    return np.asarray(first.astype(np.int64) << 40 | second.astype(np.int64) << 20 | numbers)
