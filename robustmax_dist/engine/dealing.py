"""Give the pairs that the ratings have chosen their next games: a number, and the sides."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from robustmax_dist.algorithms.pairs import keys_of, sides_of
from robustmax_dist.engine.scoresheet import Scoresheet
from robustmax_dist.model.series import Game, Series


def deal(
    pairs: NDArray[np.int32], taken: NDArray[np.int32], missed: set[Game], series: Series
) -> list[Game]:
    """`taken` has a row for each game that is played or under way, as a `Game` has it.

    Games that have missed come last. The sides are as a round would have them, and then in turn:
    ratings must not choose them.
    """
    keys, sheet = keys_of(*pairs.T), Scoresheet(series)
    for game in taken[np.isin(keys_of(*taken.T[:2]), keys)].tolist():
        sheet.add(Game(*game))
    sides = list(zip(*(side.tolist() for side in sides_of(keys)), strict=True))
    dealt: dict[tuple[int, int], list[Game]] = {}
    for (a, b), count in Counter(sides).items():
        numbers = sheet.unplayed(a, b, series.numbers(a, b))
        numbers.sort(key=lambda number: (a, b, number) in missed or (b, a, number) in missed)
        dealt[a, b] = sheet.next_games(a, b, numbers, count)[::-1]
    return [dealt[pair].pop() for pair in sides if dealt[pair]]
