"""Who shares a place."""

import re

import numpy as np
import pytest

from robustmax_dist import select
from robustmax_dist.consistency.places import places_among


@pytest.mark.parametrize(
    ("losses", "wins", "places"),
    [
        ([0, 1, 2, 3], ["ab", "bc", "cd"], [1, 2, 3, 4]),
        ([0, 1, 1, 3], ["ab", "ac"], [1, 2, 2, 4]),
        ([0, 1, 2, 3], ["ba", "cd"], [1, 2, 3, 4]),
        ([0, 1, 2, 3], ["ab", "bc", "cd", "db"], [1, 2, 2, 2]),
        ([0, 1, 2, 3], ["ab", "bd", "da"], [1, 1, 1, 1]),
        ([0, 1, 2, 3], ["ab", "bz", "za"], [1, 2, 3, 4]),
    ],
)
def test_equal_losses_and_a_ring_among_the_listed_share_one(losses, wins, places):
    winners, losers = np.array([list(map(ord, win)) for win in wins]).T
    assert places_among(np.array(list(b"abcd")), np.array(losses), winners, losers) == places


def places_shown(result):
    return re.findall(r"<tr><td>(\d*)</td>", result._repr_html_())


def test_a_notebook_gives_identical_items_their_own_places():
    assert places_shown(select([5, 5, 3, 1], lambda a, b: a > b, 1)) == ["1", "2"]


def test_after_a_round_robin_only_the_leaderboard_has_places():
    def better(a, b):
        return (a - b) % 3 == 1 if min(a, b) else a > b

    result = select([1, 2, 3, 0], better, 1, algorithm="round-robin")
    assert not result.places and places_shown(result) == ["", "", "", "1", "1", "1", "4"]


def test_an_entry_that_never_played_comes_last():
    def better(a, b):
        return a > b if "crash" not in (a, b) else 1 / 0

    result = select(["a", "crash", "b", "c", "d"], better, 1, algorithm="round-robin")
    assert [row.entry for row in result.leaderboard] == ["d", "c", "b", "a", "crash"]
