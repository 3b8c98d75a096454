"""The searches for cycles and for the fewest liars, against trying every set."""

import itertools

import numpy as np
import pytest

from robustmax_dist.consistency import cycles
from robustmax_dist.consistency.cycles import CycleGraph
from robustmax_dist.consistency.liars import least_liars


def drawn(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 10))
    pairs = rng.permuted(np.array(list(itertools.combinations(range(n), 2)), np.int32), axis=1)
    winners, losers = pairs[rng.random(len(pairs)) < rng.choice([0.4, 1])].T
    return winners, losers, n, rng.random(len(winners)) < rng.choice([0, 0.3])


def fits_an_order(winners, losers, n, ties, without):
    at_least = np.eye(n, dtype=bool)
    kept = ~np.isin(winners, without) & ~np.isin(losers, without)
    at_least[winners[kept], losers[kept]] = at_least[losers[kept & ties], winners[kept & ties]] = 1
    at_least = np.linalg.matrix_power(at_least, n)
    return not at_least[losers[kept & ~ties], winners[kept & ~ties]].any()


def test_the_fewest_liars_are_found():
    beyond_packing = 0
    for seed in range(150):
        answers = drawn(seed)
        graph, n = CycleGraph(*answers), answers[2]
        sets = (liars for size in range(n) for liars in itertools.combinations(range(n), size))
        fewest = len(next(liars for liars in sets if fits_an_order(*answers, liars)))
        assert (least_liars(graph, n), least_liars(graph, 2)) == (fewest, min(2, fewest))
        beyond_packing += fewest > len(graph.pack(n, np.random.default_rng(0)))
    assert beyond_packing > 10


@pytest.mark.parametrize("large", [0, 100_000])
def test_a_packing_is_of_true_cycles_and_leaves_none(large, monkeypatch):
    monkeypatch.setattr(cycles, "_LARGE", large)
    for seed in range(100):
        winners, losers, n, ties = answers = drawn(seed)
        packed = CycleGraph(*answers).pack(n, np.random.default_rng(seed))
        members = [element for cycle in packed for element in cycle]
        assert len(set(members)) == len(members) and fits_an_order(*answers, members)
        for cycle in packed:
            assert not fits_an_order(winners, losers, n, ties, list(set(range(n)) - set(cycle)))
