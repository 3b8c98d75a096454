"""The fit, against libraries that know nothing of ours, and against fields whose truth is known."""

import choix
import evalica
import numpy as np
import pytest

from robustmax_actors.protocol.messages import LEFT, RIGHT, TIED
from robustmax_dist.ratings.aim import Aim
from robustmax_dist.ratings.chances import chances, draw_fields, places
from robustmax_dist.ratings.fit import Ratings, fit
from robustmax_dist.ratings.games import Games
from robustmax_dist.ratings.schedule import Schedule


def played(strengths, first, second, rng, lean=0.0):
    won = strengths[first] - strengths[second] + lean + rng.logistic(size=len(first)) > 0
    outcomes = np.where(won, LEFT, RIGHT)
    return np.column_stack((first, second, outcomes, np.ones_like(first))).astype(np.int32)


def random_games(n, count, rng, width=1.0, lean=0.0):
    strengths, first = width * rng.normal(size=n), rng.integers(n, size=count)
    return strengths, played(strengths, first, (first + rng.integers(1, n, count)) % n, rng, lean)


def every_pair(n, rng):
    return played(rng.normal(size=n), *np.nonzero(~np.eye(n, dtype=bool)), rng)


@pytest.mark.parametrize("seed", range(3))
def test_the_textbook_model_agrees_with_choix(seed):
    rows = every_pair(25, np.random.default_rng(seed))[::2]
    ours = fit(Games.of(25, rows), wild=0, width=1.0, plain=True)
    wins = [(a, b) if outcome == LEFT else (b, a) for a, b, outcome, _ in rows.tolist()]
    mean, covariance = choix.ep_pairwise(25, wins, alpha=1.0, model="logit")
    assert ours.mean == pytest.approx(mean, abs=0.03)  # 5 Elo
    around_the_mean = np.diag(covariance) - covariance.mean()
    assert np.sqrt(ours.variance) == pytest.approx(np.sqrt(around_the_mean), rel=0.06)


def test_a_tie_is_half_a_win_as_in_evalica():
    rng = np.random.default_rng(0)
    rows = every_pair(80, rng)
    rows[rng.random(len(rows)) < 0.3, 2] = TIED
    winners = {LEFT: evalica.Winner.X, RIGHT: evalica.Winner.Y, TIED: evalica.Winner.Draw}
    first, second, outcomes, _ = rows.T.tolist()
    scores = evalica.bradley_terry(first, second, [winners[o] for o in outcomes]).scores
    theirs = np.log(scores.sort_index().to_numpy())
    ours = fit(Games.of(80, rows), wild=0, width=10.0, plain=True)
    assert ours.mean == pytest.approx(theirs - theirs.mean(), abs=0.04)


def test_the_width_and_the_lean_are_learnt():
    _, rows = random_games(400, 6000, np.random.default_rng(1), width=0.8, lean=-0.7)
    ratings = fit(Games.of(400, rows))
    assert (ratings.width, ratings.lean) == pytest.approx((0.8, -0.7), abs=0.12)


def test_ranges_hold_the_truth_even_after_six_games_each():
    strengths, rows = random_games(2000, 6000, np.random.default_rng(2), width=2.0)
    ratings = fit(Games.of(2000, rows))
    held = np.abs(ratings.mean - strengths) < 1.96 * np.sqrt(ratings.variance)
    assert 0.92 < held.mean() < 0.98


def test_a_second_game_that_only_repeats_the_first_adds_little():
    _, rows = random_games(100, 600, np.random.default_rng(3))
    mirrored = np.column_stack((rows[:, 1], rows[:, 0], LEFT + RIGHT - rows[:, 2], rows[:, 3]))
    once, twice = fit(Games.of(100, rows)), fit(Games.of(100, np.vstack((rows, mirrored))))
    assert once.echo < 0.3 < 0.7 < twice.echo
    assert np.mean(twice.variance / once.variance) > 0.85


def test_a_sniper_cannot_sink_the_best_in_any_number_of_games():
    rng, strengths = np.random.default_rng(4), np.array([5.0, *np.linspace(2, -3, 29)])
    rows = played(strengths, *np.nonzero(~np.eye(30, dtype=bool)), rng)
    sniped = np.vstack((rows, np.tile(np.array([29, 0, LEFT, 1], np.int32), (500, 1))))
    assert fit(Games.of(30, sniped)).mean.argmax() == 0


def test_the_order_in_which_verdicts_came_leaves_no_trace():
    rng = np.random.default_rng(5)
    _, rows = random_games(30, 200, rng)
    one, other = (fit(Games.of(30, some)) for some in (rows, rng.permutation(rows)))
    assert np.array_equal(one.mean, other.mean)


@pytest.mark.parametrize("width", [1.0, 8.0, 1e6])
@pytest.mark.parametrize("count", [150, 4000])
def test_rounding_errors_do_not_grow_even_with_an_exact_judge(width, count):
    """`verify` fits again, perhaps on another machine. Renumbering changes every sum's order."""
    rng = np.random.default_rng(8)
    _, rows = random_games(60, count, rng, width)
    number = rng.permutation(60).astype(np.int32)
    renumbered = np.column_stack((number[rows[:, :2]], rows[:, 2:]))
    one, other = (fit(Games.of(60, some)) for some in (rows, renumbered))
    assert one.mean == pytest.approx(other.mean[number], abs=1e-5)


def test_chances_are_those_of_whole_fields_drawn():
    rng = np.random.default_rng(6)
    ratings = Ratings(rng.normal(size=12), rng.uniform(0.1, 2, 12), 1.0, 0.0, 0.0)
    counted = places(draw_fields(ratings, 100_000, rng))
    stated = chances(ratings, draw_fields(ratings, 4000, rng), [1, 3, 12, 40])
    for cut, row in zip([1, 3, 12, 40], stated, strict=True):
        assert row == pytest.approx((counted <= cut).mean(axis=0), abs=0.015)


@pytest.mark.parametrize("n", [30, 900])
def test_a_batch_is_of_open_pairs_and_goes_to_the_contenders(n):
    rng = np.random.default_rng(7)
    _, rows = random_games(n, 8 * n, rng, width=2.0)
    games = Games.of(n, rows)
    ratings = fit(games)
    order = np.argsort(-ratings.mean).astype(np.int32)
    schedule = Schedule(games, ratings, Aim(k=1).doubts(ratings, rng))
    schedule.leave_out(np.arange(n) == order[0])
    schedule.expect(order[1:2], order[2:3])
    chosen = [frozenset(pair) for pair in schedule.choose(25)]

    met = [frozenset(pair) for pair in rows[:, :2].tolist()]
    assert len(set(chosen)) == 25 and all(len(pair) == 2 and met.count(pair) < 2 for pair in chosen)
    assert frozenset(order[1:3].tolist()) not in chosen
    assert all(order[0] not in pair and pair & set(order[: n // 3].tolist()) for pair in chosen)
