"""Ratings from long series, against fields whose truth is known."""

import choix
import numpy as np
import pytest

from robustmax_actors.protocol.messages import LEFT, RIGHT
from robustmax_dist.ratings.chances import chances, draw_fields, places
from robustmax_dist.ratings.games import Games
from robustmax_dist.ratings.joint import ratings_of


def series(a, b, count, lead, rng):
    """`lead` is a's, in all games or in each. The sides take turns."""
    a_won, a_first = lead + rng.logistic(size=count) > 0, np.arange(count) % 2 == 0
    columns = (
        np.where(a_first, a, b),
        np.where(a_first, b, a),
        np.where(a_won == a_first, LEFT, RIGHT),
    )
    return np.column_stack((*columns, np.arange(1, count + 1))).astype(np.int32)


def round_robin(strengths, count, rng):
    """`strengths` has a column for each task, or one for all."""
    pairs = zip(*np.triu_indices(len(strengths), 1), strict=True)
    return np.vstack([series(a, b, count, strengths[a] - strengths[b], rng) for a, b in pairs])


def best_chances(ratings):
    return chances(ratings, draw_fields(ratings, 4000, np.random.default_rng(0)), [1])[0]


def test_long_series_agree_with_an_independent_fit():
    rng = np.random.default_rng(1)
    rows = round_robin(0.7 * rng.normal(size=8), 200, rng)
    wins = [(a, b) if outcome == LEFT else (b, a) for a, b, outcome, _ in rows.tolist()]
    assert ratings_of(Games.of(8, rows)).mean == pytest.approx(
        choix.ilsr_pairwise(8, wins), abs=0.06
    )


@pytest.mark.parametrize(("wins", "chance"), [(200, 0.5), (210, 0.841), (220, 0.977)])
def test_a_duel_is_as_sure_as_a_sign_test(wins, chance):
    rows = series(0, 1, 400, np.where(np.arange(400) < wins, 99, -99), np.random.default_rng(0))
    assert best_chances(ratings_of(Games.of(2, rows)))[0] == pytest.approx(chance, abs=0.02)


def test_two_who_know_only_each_other_stay_in_doubt_against_the_rest():
    rng = np.random.default_rng(2)
    duels = series(0, 1, 900, 0.5, rng), series(2, 3, 900, 0.5, rng)
    ratings = ratings_of(Games.of(4, np.vstack((*duels, series(0, 2, 2, 0, rng)))))
    counted = (places(draw_fields(ratings, 50_000, rng)) == 1).mean(axis=0)
    assert best_chances(ratings) == pytest.approx(counted, abs=0.02)
    assert min(counted[[0, 2]]) > 0.1 > 0.001 > max(counted[[1, 3]])


def test_the_ranges_allow_for_the_luck_of_the_tasks():
    """Every pair plays the same 30 tasks, so an entry's 330 games rest on 30 answers."""
    misses = {0: 0, 30: 0}
    for seed in range(25):
        rng = np.random.default_rng(seed)
        games = Games.of(12, round_robin(3 * rng.normal(size=(12, 30)), 30, rng))
        for task_count in misses:
            ratings = ratings_of(games._replace(task_count=task_count))
            misses[task_count] += (np.abs(ratings.mean) > 1.96 * ratings.variance**0.5).sum()
    assert misses[30] < 0.09 * 300 < 0.2 * 300 < misses[0]


def test_a_judge_that_repeats_itself_teaches_no_more_in_fifty_games_than_in_a_few():
    rng = np.random.default_rng(3)
    once = round_robin(0.5 * rng.normal(size=15), 1, rng)
    one, fifty = (ratings_of(Games.of(15, np.repeat(once, times, axis=0))) for times in (1, 50))
    assert fifty.echo > 0.5 and np.mean(fifty.variance / one.variance) > 0.4


@pytest.mark.parametrize("others", [20, 300])
def test_a_sniper_weighs_like_a_few_games(others):
    rng, strengths = np.random.default_rng(4), np.array([1.5, *np.linspace(0.5, -1, 7)])
    rows = round_robin(strengths, others, rng)
    rows = rows[(rows[:, :2].min(axis=1) != 0) | (rows[:, :2].max(axis=1) != 2)]
    sniped = ratings_of(Games.of(8, np.vstack((rows, series(2, 0, 900, 99, rng)))))
    assert np.delete(sniped.mean, 2).argmax() == 0


def test_a_field_beyond_the_joint_members_is_rated_whole():
    rng = np.random.default_rng(5)
    strengths = rng.normal(size=500)
    pairs = [(a, (a + step) % 500) for a in range(500) for step in (1, 7, 50)]
    rows = np.vstack([series(a, b, 6, strengths[a] - strengths[b], rng) for a, b in pairs])
    ratings = ratings_of(Games.of(500, rows))
    assert np.mean(np.abs(ratings.mean - strengths) < 1.96 * ratings.variance**0.5) > 0.88


@pytest.mark.parametrize("n", [2, 3, 5])
@pytest.mark.parametrize("gap", [2, 3, 99])
def test_a_clear_winner_is_sure(n, gap):
    rows = round_robin(-gap * np.arange(n), 50, np.random.default_rng(6))
    assert best_chances(ratings_of(Games.of(n, rows)))[0] > 0.995


def test_three_snipers_do_not_pass_for_a_field_in_which_all_pairs_stray():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        rows = round_robin(np.array([0.5, *[0] * 9]), 100, rng)
        rows = rows[(rows[:, :2].min(axis=1) != 0) | (rows[:, :2].max(axis=1) > 3)]
        sniped = np.vstack((rows, *(series(sniper, 0, 100, 99, rng) for sniper in (1, 2, 3))))
        assert ratings_of(Games.of(10, sniped)).mean.argmax() == 0
