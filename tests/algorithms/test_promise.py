"""The promise, checked on tournaments that are given as whole tables."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robustmax_actors.adversaries import ADVERSARIES
from robustmax_actors.protocol.messages import TIED
from robustmax_dist.algorithms import ALGORITHMS, floor, load_algorithm
from robustmax_dist.algorithms.table import LEFT_DOWN, Settings, Table
from robustmax_dist.bench.arena import Arena, run_trial
from robustmax_dist.model.plan import Simulation
from support.tables import ALWAYS_RIGHT, play


@st.composite
def fields(draw):
    """An honest order with up to k faulty elements, each of which lies or keeps quiet at will."""
    n, k = draw(st.integers(1, 90)), draw(st.integers(0, 8))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    values = rng.permutation(n)
    faulty = np.isin(np.arange(n), rng.choice(n, draw(st.integers(0, min(k, n - 1))), False))
    touched = np.triu(faulty[:, None] | faulty, 1)
    upper = np.where(touched, rng.random((n, n)) < 0.5, np.triu(values[:, None] > values, 1))
    silent = touched & (rng.random((n, n)) < draw(st.sampled_from([0, 0.3, 1])))
    beats = upper | np.tril(~upper.T, -1)
    return beats, silent | silent.T, k, faulty, int(np.where(faulty, -1, values).argmax())


@pytest.mark.parametrize("algorithm", [*ALWAYS_RIGHT, "panel"])
@settings(max_examples=150)
@given(fields(), st.integers(0, 2**32))
def test_the_best_is_kept_on_a_short_list(algorithm, field, seed):
    beats, silent, k, faulty, best = field
    table = play(algorithm, beats, k, silent, seed)
    assert table.listed[best]
    assert table.listed.sum() <= 2 * k + 1
    assert not table.parked[~faulty].any()


@pytest.mark.parametrize("algorithm", ["naive", "prune-and-rank"])
@given(fields())
def test_the_fallible_algorithms_end_without_repeating_a_pair(algorithm, field):
    beats, silent, k, _, _ = field
    table = play(algorithm, beats, k, silent)
    assert table.listed.any()
    if not silent.any():
        assert table.listed.sum() <= 2 * k + 1


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(("n", "k"), [(1, 0), (1, 3), (2, 0), (3, 1), (9, 0), (30, 2)])
def test_total_silence_drops_nobody(algorithm, n, k):
    everything = np.ones((n, n), bool)
    assert play(algorithm, everything, k, everything).listed.all()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("k", [0, 1])
def test_without_liars_small_k_finds_the_maximum(algorithm, k):
    trial = run_trial(Simulation(n=40, k=k, liars=0, algorithm=algorithm, seed=3))
    assert trial.kept and trial.listed <= 2 * k + 1


@pytest.mark.parametrize("algorithm", ALWAYS_RIGHT)
@pytest.mark.parametrize(("n", "k"), [(3, 1), (11, 5), (200, 1), (200, 9)])
def test_the_ring_is_returned_exactly(algorithm, n, k):
    for seed in range(5):
        arena, table = Arena(Simulation(n=n, k=k, adversary="cycle", seed=seed)), Table(n, k)
        arena.play(table, load_algorithm(algorithm).play(table, Settings(seed)))
        assert set(table.shortlist()) == {*arena.world.liars, *arena.world.leaders}
        assert len(table.shortlist()) == 2 * k + 1


@pytest.mark.parametrize(("n", "k"), [(1, 0), (7, 3), (8, 3), (100, 0), (100, 7)])
def test_det_max_find_makes_the_papers_count(n, k):
    plan = Simulation(n=n, k=k, algorithm="det-max-find", adversary="random", seed=1)
    assert run_trial(plan).queries == (n - k - 1) * (2 * k + 1)


@pytest.mark.parametrize("adversary", ADVERSARIES)
def test_knockout_is_near_the_floor_in_few_rounds(adversary):
    n, k = 100_000, 10
    trial = run_trial(Simulation(n=n, k=k, adversary=adversary, seed=2))
    assert floor(n, k) <= trial.queries <= (k + 1) * n
    assert trial.rounds <= 25 and trial.kept and trial.listed <= 2 * k + 1


@pytest.mark.parametrize(
    ("algorithm", "adversary"),
    [("naive", "always-win"), ("max()", "always-win"), ("heapq.nlargest", "gatekeeper")],
)
def test_the_foils_are_fooled(algorithm, adversary):
    plan = Simulation(
        n=300, k=5, algorithm=algorithm, adversary=adversary, placement="first", seed=1
    )
    assert not run_trial(plan).kept


def test_a_tie_goes_to_the_earlier_element_on_either_side():
    table = Table(4, 0)
    losers = table.record(*np.array([[0, 3], [1, 2]], np.int32), np.full(2, TIED, np.int8))
    assert losers.tolist() == [1, 3]


def test_a_host_that_is_down_costs_its_opponents_nothing():
    table = Table(3, 0)
    table.record(*np.array([[0, 0], [1, 2]], np.int32), np.full(2, LEFT_DOWN, np.int8))
    assert table.parked.tolist() == [True, False, False]
    assert not table.gaps.any() and not table.losses.any()
