"""Bradley-Terry ratings, each with its uncertainty.

Idea: a, shown first, beats b with probability logistic(a - b + lean), but a few verdicts are wild,
so no single upset can sink an entry. A tie is half a win. Ratings are normal, with a learnt width.

Method: expectation propagation. Each game leaves a normal "note" on both of its entries. A note is
rewritten from what all the other games say of the two, until nothing moves. Unlike the most likely
ratings, this stays honest about an entry with three losses and no win.

Cost: a pass takes time and memory in proportion to the games. No matrix is formed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robustmax_dist.ratings.games import Floats, Games

WILD = 0.02
"""The share of verdicts that are taken for a coin's toss."""
MOST_WEIGHT = 4
"""However many games a pair plays, they count as no more than this, until `joint` looks closer."""

_USUAL_WIDTH, _WIDEST = 1.5, 30.0
WIDEST_LEAN = 2.0
_FIRST_STEP, _LEAST_STEP = 0.8, 0.1
_FEWEST_PASSES, _MOST_PASSES = 10, 300
_AT_REST = 2e-3


class Joint(NamedTuple):
    """The uncertainty that some entries share."""

    members: NDArray[np.intp]
    covariance: Floats
    precision: Floats


class Ratings(NamedTuple):
    """In natural log-odds, around 0."""

    mean: Floats
    variance: Floats
    width: float
    """The spread of the field. It is small for a noisy judge."""
    lean: float
    """What being shown first is worth."""
    echo: float
    """How far a pair's games repeat each other beyond what the ratings explain, from 0 to 1."""
    luck: float = 0.0
    """The same for the games of one entry on one task."""
    joint: Joint | None = None


def fit(
    games: Games, *, wild: float = WILD, width: float | None = None, plain: bool = False
) -> Ratings:
    """A `plain` fit with a `width` and nothing `wild` is the textbook's: no lean, and no echo."""
    sides = np.stack((games.first, games.second)).astype(np.intp)
    precisions, pulls = np.zeros(sides.shape), np.zeros(sides.shape)  # the notes
    pairs = games.pairs()
    repeats = np.bincount(pairs)[pairs]  # for each game, how many its pair has played
    spread, lean, echo = width or _USUAL_WIDTH, 0.0, 0.0
    mean, variance = np.zeros(games.n), np.full(games.n, spread**2)
    step, move = _FIRST_STEP, np.zeros(games.n)

    for done in range(_MOST_PASSES):
        # What all the other games say of each game's two entries.
        loose = 1 / ((1 / variance)[sides] - precisions)
        centre = ((mean / variance)[sides] - pulls) * loose

        slope, bend = surprise_of(
            centre[0] - centre[1] + lean, loose.sum(axis=0), games.scores, wild
        )
        weight = _weights(repeats, echo)
        slope, bend = weight * slope, weight * bend
        scale = 1 / (1 - loose * bend)
        precisions += step * (bend * scale - precisions)
        pulls += step * ((np.stack((slope, -slope)) + centre * bend) * scale - pulls)

        if not plain:
            lean += step * (slope.sum() - lean / WIDEST_LEAN**2) / (bend.sum() + 1)
            echo += step * (_echo(games, slope, pairs, repeats) - echo) / 2
        if width is None and done:
            spread = _width(mean, variance, spread)
        variance = 1 / (spread**-2 + games.total(*precisions))
        # The ratings sum to 0 in the end. Left to itself, that is the slowest thing to settle.
        pulls -= precisions * (games.total(*pulls) * variance).mean()
        before, mean = mean, games.total(*pulls) * variance

        earlier_move, move = move, (mean - before) / np.sqrt(variance)
        if done >= _FEWEST_PASSES and np.abs(move).max() < _AT_REST * step:
            break
        if (move * earlier_move).sum() < 0:  # all notes change at once, and so can overshoot
            step = max(_LEAST_STEP, 0.8 * step)
    return Ratings(mean, variance, spread, float(lean), float(echo))


def _weights(repeats: NDArray[np.intp], echo: float) -> Floats:
    return np.minimum(1 / (1 + echo * (repeats - 1)), MOST_WEIGHT / repeats)


def odds_of(lead: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The chance of a win from an uncertain lead, and how much the uncertainty flattens it."""
    flattening = 1 / np.sqrt(1 + np.pi / 8 * variance)
    return 0.5 + 0.5 * np.tanh(flattening * lead / 2), flattening


def surprise_of(
    lead: Floats, variance: Floats, scores: Floats, wild: float
) -> tuple[Floats, Floats]:
    """The slope of each verdict's log-probability in the lead, and how sharply that bends down."""
    tame, flattening = odds_of(lead, variance)
    win = wild / 2 + (1 - wild) * tame
    rise = (1 - wild) * flattening * tame * (1 - tame)
    up, down = rise / win, rise / (1 - win)
    slope = scores * up - (1 - scores) * down
    bend = scores * up**2 + (1 - scores) * down**2 - slope * flattening * (1 - 2 * tame)
    return slope, bend.clip(0)  # a wild verdict teaches nothing, but takes nothing away


def _width(mean: Floats, variance: Floats, width: float) -> float:
    """MacKay's update. One made-up entry of the usual width steadies a small field."""
    learnt = (1 - variance / width**2).clip(0).sum()
    return min(_WIDEST, float(np.sqrt(((mean**2).sum() + _USUAL_WIDTH**2) / (learnt + 1))))


def _echo(games: Games, slope: Floats, pairs: NDArray[np.intp], repeats: NDArray[np.intp]) -> float:
    """The correlation between the surprises of one pair's games."""
    surprise = np.where(games.first < games.second, slope, -slope)
    alike = (np.bincount(pairs, surprise) ** 2).sum() - (surprise**2).sum()
    most = ((repeats - 1) * surprise**2).sum()
    return max(0.0, alike / (most + 4 * (surprise**2).mean() + 1e-12)) if len(slope) else 0.0
