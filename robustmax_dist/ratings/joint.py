"""Ratings from long series of games, with their joint uncertainty.

Idea: two entries that have met 300 times are well known against each other, and may still be in
doubt against the rest. One variance for each cannot say that, so the busiest share a covariance.

A game counts for less than one where it may only repeat others:
- by the *echo*, if pairs keep differing from what their ratings say;
- by the *luck* of a task, if an entry's one answer has met several opponents;
- if its pair's score is far from what all other games say. That is how a sniper looks, and its
  pull is then that of a handful of games, however many it plays.

Method: Newton's, from the ratings of `fit`, in which all opponents count about alike.
Cost: the games are sorted once. A pass goes over the pairs, and inverts a matrix of 400 at most.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robustmax_dist.ratings.fit import MOST_WEIGHT, WILD, Joint, Ratings, fit, odds_of, surprise_of
from robustmax_dist.ratings.games import GAMES_OF_A_PAIR, Floats, Games

_MOST_MEMBERS = 400
_FEW = 2 * MOST_WEIGHT
_FAR = 3.0
"""In standard deviations of a pair's score."""
_LEAST_ECHO = 0.002
"""Real pairs stray from their ratings by two points or so. A few duels could not show that."""
_USUAL_LUCK, _MOST_LUCK = 0.25, 0.5
_STEP, _MOST_PASSES, _AT_REST = 0.7, 60, 5e-3


class _Kinds(NamedTuple):
    """Games that are alike in all that matters here, so that a long series costs no more."""

    games: Games
    """One of each kind."""
    counts: Floats
    other_uses: Floats
    """How many other games its two answers have played, on average."""


def ratings_of(games: Games) -> Ratings:
    pairs = games.pairs()
    if not len(pairs) or (np.bincount(pairs).max() <= GAMES_OF_A_PAIR and not games.task_count):
        return fit(games)
    start = fit(_thinned(games, pairs))
    other_uses = np.zeros(len(pairs))
    if games.task_count:
        answers = _answers_in(games)
        other_uses = np.bincount(answers.ravel())[answers].mean(axis=0) - 1
        start = start._replace(luck=_luck(games, answers, start))
    kinds = (2 * pairs + (games.first < games.second)) * 3 + (2 * games.scores).astype(int)
    kinds = kinds * 2 * games.n + (2 * other_uses).astype(int)
    _, rows, counts = np.unique(kinds, return_index=True, return_counts=True)
    return _sharpened(_Kinds(games.only(rows), counts.astype(np.float64), other_uses[rows]), start)


def _thinned(games: Games, pairs: NDArray[np.intp]) -> Games:
    """Of a long series, a few games that are evenly spaced among its wins, ties and losses."""
    counts = np.bincount(pairs)
    order = np.lexsort((games.scores, games.first, pairs))
    at, of = np.arange(len(pairs)) - (counts.cumsum() - counts)[pairs[order]], counts[pairs[order]]
    return games.only(order[np.floor(_FEW * (at + 1) / of + 0.5) > np.floor(_FEW * at / of + 0.5)])


def _answers_in(games: Games) -> NDArray[np.intp]:
    """For each side of each game, a number for that entry's answer to that task."""
    sides = np.stack((games.first, games.second)).astype(np.int64)
    cells = sides * (games.task_count + 1) + games.numbers
    return np.unique(cells, return_inverse=True)[1].reshape(2, -1)


def _luck(games: Games, answers: NDArray[np.intp], ratings: Ratings) -> float:
    """The correlation between the surprises of one answer's games."""
    lead = ratings.mean[games.first] - ratings.mean[games.second] + ratings.lean
    surprise = games.scores - odds_of(lead, np.zeros(1))[0]
    answers, surprises = answers.ravel(), np.concatenate((surprise, -surprise))
    alike = (np.bincount(answers, surprises) ** 2).sum() - (surprises**2).sum()
    most = ((np.bincount(answers)[answers] - 1) * surprises**2).sum()
    usual = 20 * (surprises**2).mean() + 1e-12
    return float(np.clip((alike + _USUAL_LUCK * usual) / (most + usual), 0, _MOST_LUCK))


def _sharpened(kinds: _Kinds, start: Ratings) -> Ratings:
    games, weights = kinds.games, _Weights(kinds, start.luck)
    busiest = np.argsort(-games.total(kinds.counts, kinds.counts), kind="stable")
    members = np.sort(busiest[:_MOST_MEMBERS])
    size = len(members)
    seats = np.full(games.n, size)  # all the others share one seat, which never moves
    seats[members] = np.arange(size)
    a, b = seats[games.first], seats[games.second]
    outside = np.where(seats == size, start.variance, 0)
    mean, lean = start.mean.copy(), start.lean
    covariance = np.pad(np.diag(start.variance[members]), (0, 1))

    for _ in range(_MOST_PASSES):
        lead = mean[games.first] - mean[games.second] + lean
        loose = covariance[a, a] + covariance[b, b] - 2 * covariance[a, b]
        loose += outside[games.first] + outside[games.second]
        slope, bend = surprise_of(lead, loose, games.scores, WILD)
        weight = weights.learn(slope, bend, loose)
        slope, bend = weight * slope, weight * bend

        links = np.bincount(a * (size + 1) + b, bend, (size + 1) ** 2).reshape(size + 1, -1)
        links = links + links.T
        precision = (np.diag(links.sum(axis=1) + start.width**-2) - links)[:size, :size]
        covariance[:size, :size] = np.linalg.inv(precision)
        pull = (games.total(slope, -slope) - mean / start.width**2)[members]
        move = covariance[:size, :size] @ pull
        mean[members] += _STEP * move / max(1, np.abs(move).max())
        lean += _STEP * (slope.sum() - lean / 4) / (bend.sum() + 1)
        if (move**2 * precision.diagonal()).max() < _AT_REST**2 and weights.is_at_rest:
            break

    shared = covariance[:size, :size]
    variance = start.variance.copy()  # of each one's distance from the field's mean
    variance[members] = shared.diagonal() - 2 * shared.sum(1) / games.n + shared.sum() / games.n**2
    return start._replace(
        mean=mean - mean.mean(),
        variance=variance,
        lean=float(lean),
        echo=weights.echo,
        joint=Joint(members, shared, precision),
    )


class _Weights:
    """For how many games each kind counts."""

    def __init__(self, kinds: _Kinds, luck: float) -> None:
        games = kinds.games
        self.echo = self._least_echo = _LEAST_ECHO if games.n > 2 else 0.0
        self.is_at_rest = False
        self._counts = kinds.counts
        self._weights: Floats = kinds.counts
        self._pairs = games.pairs()
        self._repeats = np.bincount(self._pairs, kinds.counts)
        self._signs = np.where(games.first < games.second, 1, -1)
        self._by_luck = luck * kinds.other_uses
        # Ties make a score vary less than wins and losses alone would.
        self._scatter = max(0.25, float(np.average(games.scores != 0.5, weights=kinds.counts)))

    def learn(self, slope: Floats, bend: Floats, lead_variance: Floats) -> Floats:
        pairs, repeats = self._pairs, self._repeats
        noise = np.maximum(self._by_pair(slope**2), self._scatter * self._by_pair(bend))
        spread = 1 + self.echo * (repeats - 1)
        off = self._by_pair(self._signs * slope) ** 2 / (noise * spread + 1e-12)
        trust = np.maximum(_FAR**2 / off.clip(_FAR**2), np.minimum(1, MOST_WEIGHT / repeats))

        # The ratings have taken up a part of each pair's luck, so less of it is left to see.
        unexplained = (1 - np.bincount(pairs, self._weights * bend * lead_variance)).clip(0)
        telling = (repeats - 1) / spread
        rise = (trust**2 * telling * (off - unexplained)).sum()
        rise /= (trust**2 * telling**2 * unexplained).sum() + 4
        self.echo = float(np.clip(self.echo + rise / 2, self._least_echo, 1))

        alike = 1 + self.echo * (repeats[pairs] - 1) + self._by_luck
        before, self._weights = self._weights, self._counts * trust[pairs] / (alike * self._scatter)
        self.is_at_rest = bool(np.abs(self._weights / before - 1).max() < _AT_REST)
        return np.asarray(self._weights)

    def _by_pair(self, of_one_game: Floats) -> Floats:
        return np.asarray(np.bincount(self._pairs, self._counts * of_one_game), np.float64)
