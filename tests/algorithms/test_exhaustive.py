"""The promise, on every tournament of up to 5 elements, with and without unanswered pairs."""

import functools
import itertools

import numpy as np
import pytest

from support.tables import ALWAYS_RIGHT, play

WIN, LOSS, GAP = range(3)
SIZES = [(n, k) for n in range(1, 6) for k in range(n)]


@functools.cache
def tournaments(n, kinds):
    """`beats` and `silent` of every table, with one leading axis for each pair's outcome."""
    low, high = np.triu_indices(n, 1)
    grid = np.full((kinds,) * len(low) + (n, n), -1, np.int8)
    grid[..., low, high] = np.moveaxis(np.indices(grid.shape[:-2]), 0, -1)
    mirrored = grid.swapaxes(-1, -2)
    return (grid == WIN) | (mirrored == LOSS), (grid == GAP) | (mirrored == GAP)


def within_the_model(beats, k):
    """Whether some k elements can be left out so that the rest answer as one strict order."""
    n, found = beats.shape[-1], np.zeros(beats.shape[:-2], bool)
    for honest in map(list, itertools.combinations(range(n), n - k)):
        wins = beats[..., honest, :][..., honest].sum(axis=-1)
        found |= (np.sort(wins) == np.arange(n - k)).all(axis=-1)
    return found


def check_every_table(algorithm, n, k, kinds):
    """A run is seeded and sees only the pairs it asks, so it stands for all tables that agree."""
    beats, silent = tournaments(n, kinds)
    must_keep = beats.sum(axis=-2) <= k
    must_be_short = within_the_model(beats, k) | ~silent.any(axis=(-1, -2))
    pairs = list(itertools.combinations(range(n), 2))
    checked = np.zeros(must_be_short.shape, bool)
    for case in np.ndindex(checked.shape):
        if checked[case]:
            continue
        asked = set()
        table = play(algorithm, beats[case], k, silent[case], asked=asked)
        alike = tuple(o if p in asked else slice(None) for p, o in zip(pairs, case, strict=True))
        checked[alike] = True
        assert not (must_keep[alike] & ~table.listed).any(), case
        assert (table.losses[~table.listed] > k).all(), case
        assert table.listed.sum() <= 2 * k + 1 or not must_be_short[alike].any(), case


@pytest.mark.parametrize("algorithm", ALWAYS_RIGHT)
@pytest.mark.parametrize(("n", "k"), SIZES)
def test_every_tournament(algorithm, n, k):
    check_every_table(algorithm, n, k, kinds=2)


def with_gaps(algorithm, n, k):
    asks_nearly_all_of_five = n == 5 and (k > 1 or algorithm == "round-robin")
    return pytest.param(algorithm, n, k, marks=[pytest.mark.soak] * asks_nearly_all_of_five)


@pytest.mark.parametrize(
    ("algorithm", "n", "k"), [with_gaps(name, *size) for name in ALWAYS_RIGHT for size in SIZES]
)
def test_every_tournament_with_unanswered_pairs(algorithm, n, k):
    check_every_table(algorithm, n, k, kinds=3)


def test_the_check_catches_an_algorithm_that_can_be_fooled():
    with pytest.raises(AssertionError):
        check_every_table("naive", 3, 1, kinds=2)
