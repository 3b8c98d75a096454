"""Give the pairs that the ratings have chosen their next games: a number, and the sides."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from robustmax_dist.engine.scoresheet import Scoresheet
from robustmax_dist.model.series import Game, Pair, Series, pair_of
from robustmax_dist.pairs import keys_of, sides_of


def deal(
    pairs: NDArray[np.int32],
    taken: NDArray[np.int32],
    missed: dict[Pair, list[int]],
    series: Series,
) -> list[Game]:
    """`taken` has a row for each game that is played or under way, as a `Game` has it.

    Tasks that the two have played least come first, since a new answer tells more than an old one
    against a new opponent. Games that have missed come last. The sides are as a round would have
    them, and then in turn: ratings must not choose them.
    """
    keys, sheet = keys_of(*pairs.T), Scoresheet(series)
    for game in taken[np.isin(keys_of(*taken.T[:2]), keys)].tolist():
        sheet.add(Game(*game))
    uses = _uses_of_tasks(taken, series)
    sides = list(zip(*(side.tolist() for side in sides_of(keys)), strict=True))
    dealt: dict[Pair, list[Game]] = {}
    for (a, b), count in Counter(sides).items():
        numbers = np.array(sheet.unplayed(a, b, series.numbers(a, b)), np.intp)
        wear = np.zeros(len(numbers)) if uses is None else uses[a, numbers] + uses[b, numbers]
        has_missed = np.isin(numbers, missed.get(pair_of(a, b), []))
        if not series.tasks:  # nothing can take the place of those that decide the query
            has_missed &= numbers > series.deciding
        games = sheet.next_games(a, b, numbers[np.lexsort((wear, has_missed))].tolist(), count)
        if uses is not None:
            uses[np.ix_([a, b], [game.number for game in games])] += 1
        dealt[a, b] = games[::-1]
    return [dealt[pair].pop() for pair in sides if dealt[pair]]


def _uses_of_tasks(taken: NDArray[np.int32], series: Series) -> NDArray[np.int32] | None:
    """By entry and the game's number."""
    if not series.tasks:
        return None
    uses = np.zeros((len(series.tasks.digests), len(series.tasks) + 1), np.int32)
    for side in (0, 1):
        np.add.at(uses, (taken[:, side], taken[:, 2]), 1)
    return uses
