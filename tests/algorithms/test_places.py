"""Who shares a place."""

import numpy as np
import pytest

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
