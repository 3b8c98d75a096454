"""The promises of top, rank and narrow, for every set of liars that explains the answers."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robustmax_actors.adversaries import ADVERSARIES
from robustmax_dist.algorithms.narrow import narrow
from robustmax_dist.algorithms.table import Settings
from robustmax_dist.bench.arena import run_trial
from robustmax_dist.model.plan import Simulation
from support.tables import play


def explanations(beats, asked, k):
    """Each order of the honest, with at most k liars left out, that fits what was asked."""
    n = len(beats)
    for size in range(max(1, n - k), n + 1):
        for order in itertools.permutations(range(n), size):
            if all(
                beats[a, b] or (min(a, b), max(a, b)) not in asked
                for a, b in itertools.combinations(order, 2)
            ):
                yield list(order)


def check_top(table, order, m):
    assert table.listed[order[:m]].all() and table.listed.sum() <= 2 * table.k + m


def check_rank(table, order, beats):
    line, triangles = table.ranking.line.tolist(), table.ranking.triangles
    assert [e for e in line if e in order] == [e for e in order if e in line]
    assert len(triangles) <= table.k and table.listed[order[0]]
    assert all(beats[a, b] and beats[b, c] and beats[c, a] for a, b, c in triangles)
    aside = {*np.ravel(triangles).tolist(), *np.flatnonzero(table.unreachable()).tolist()}
    aside |= set(np.ravel(table.ranking.unsettled).tolist())
    assert sorted([*line, *aside]) == list(range(table.n))


def check_narrow(table, found, order):
    assert (
        table.listed[order[0]] and not found.inconsistent and found.exposed.keys().isdisjoint(order)
    )


def every_table(n):
    pairs = np.triu_indices(n, 1)
    for outcomes in itertools.product([False, True], repeat=len(pairs[0])):
        beats = np.zeros((n, n), bool)
        beats[pairs], beats.T[pairs] = outcomes, np.logical_not(outcomes)
        yield beats


SIZES = [
    pytest.param(n, k, marks=[pytest.mark.soak] * (n == 5)) for n in range(1, 6) for k in range(n)
]


@pytest.mark.parametrize(("n", "k"), SIZES)
def test_every_table(n, k):
    silent, explained = np.zeros((n, n), bool), 0
    for beats in every_table(n):
        for m in range(2, n + 1):
            table = play("top", beats, k, silent, asked=(asked := set()), top=m)
            for order in explanations(beats, asked, k):
                assert table.listed[order[:m]].all() and table.listed.sum() <= 2 * k + m
        table = play("rank", beats, k, silent, asked=(asked := set()))
        for order in explanations(beats, asked, k):
            check_rank(table, order, beats)
        table = play("knockout", beats, k, silent, asked=(asked := set()))
        found = narrow(table, Settings())
        for order in explanations(beats, asked, k):
            check_narrow(table, found, order)
            explained += 1
    assert explained >= math.factorial(n)


@st.composite
def fields(draw):
    n, k = draw(st.integers(2, 120)), draw(st.integers(0, 6))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    values = rng.permutation(n)
    faulty = np.isin(np.arange(n), rng.choice(n, draw(st.integers(0, min(k, n - 2))), False))
    touched = faulty[:, None] | faulty
    lying = np.triu(touched & (rng.random((n, n)) < draw(st.sampled_from([0.02, 0.2, 0.5, 1]))), 1)
    silent = np.triu(
        touched & (rng.random((n, n)) < draw(st.sampled_from([0, 0, 0.05, 0.3, 1]))), 1
    )
    order = [element for element in np.argsort(-values).tolist() if not faulty[element]]
    return (values[:, None] > values) ^ (lying | lying.T), silent | silent.T, k, order


@settings(max_examples=250)
@given(fields(), st.integers(2, 12), st.integers(0, 2**32))
def test_larger_fields_with_lies_and_silence(field, m, seed):
    beats, silent, k, order = field
    check_top(play("top", beats, k, silent, seed, top=m), order, m)
    check_rank(play("rank", beats, k, silent, seed), order, beats)
    table = play("knockout", beats, k, silent, seed)
    check_narrow(table, narrow(table, Settings(seed)), order)


@pytest.mark.parametrize("algorithm", ["top", "rank"])
@pytest.mark.parametrize("silence", [0, 0.5, 1])
def test_it_ends_whatever_the_answers(algorithm, silence):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        upper, silent = (np.triu(rng.random((40, 40)) < share, 1) for share in (0.5, silence))
        table = play(algorithm, upper | np.tril(~upper.T, -1), seed % 4, silent | silent.T, top=3)
        assert table.listed.all() or silence < 1


@pytest.mark.parametrize("adversary", ADVERSARIES)
def test_the_costs_under_each_adversary(adversary):
    n = 1000
    top = run_trial(Simulation(n=n, k=2, top=10, adversary=adversary, seed=1))
    assert top.kept and top.queries <= 3.6 * n
    ranked = run_trial(Simulation(n=n, k=10, rank=True, adversary=adversary, seed=1))
    assert (
        ranked.kept and ranked.queries <= 0.8 * (n * math.log2(n) + 11 * n) and ranked.rounds < 200
    )


@pytest.mark.parametrize(
    ("adversary", "listed"), [("random", 1), ("cycle", 21), ("always-win", 11)]
)
def test_narrowing(adversary, listed):
    assert (
        run_trial(Simulation(n=1000, k=10, narrow=True, adversary=adversary, seed=1)).listed
        == listed
    )
