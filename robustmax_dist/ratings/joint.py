"""Ratings from long series of games, with their joint uncertainty.

Idea: two entries that have met 300 times are well known against each other, and may still be in
doubt against the rest. One variance for each cannot say that, so the busiest share a covariance.

A game counts for less than one where it may only repeat others:
- by the *echo*, if pairs keep differing from what their ratings say;
- by the *luck* of a task, if an entry's one answer has met several opponents;
- if its pair's score is far from what all other games say. That is how a sniper looks, and its
  pull is then that of a handful of games, however many it plays.

Method: Newton's, from the ratings of `fit`, in which all opponents count about alike.
Cost: the games are sorted once. A pass goes over the pairs, and inverts matrices of 400 at most.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robustmax_dist.ratings.fit import (
    MOST_WEIGHT,
    WIDEST_LEAN,
    WILD,
    Joint,
    Ratings,
    fit,
    odds_of,
    surprise_of,
)
from robustmax_dist.ratings.games import GAMES_OF_A_PAIR, Floats, Games

_MOST_MEMBERS = 400
_FEW = 2 * MOST_WEIGHT
_FAR = 3.0
"""In standard deviations of a pair's score."""
_LEAST_ECHO = 0.002
"""Real pairs stray from their ratings by two points or so. A few duels could not show that."""
_USUAL_LUCK, _MOST_LUCK = 0.25, 0.5
_STEADYING_PAIRS, _STEADYING_GAMES = 4, 20
"""Made-up ones, so that the first few real ones cannot throw the echo or the luck about."""
_LEAST_SCATTER = 0.25
_NO_PRIOR = 1e-6
_PASSES_WITHOUT_ECHO = 8
"""Snipers must stand out first, or they would pass for a field in which all pairs stray."""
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
    usual = _STEADYING_GAMES * (surprises**2).mean() + 1e-12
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

    def variance_of_leads(covariance: Floats) -> Floats:
        own = covariance[a, a] + covariance[b, b] - 2 * covariance[a, b]
        return np.asarray(own + outside[games.first] + outside[games.second])

    warm_up = 0 if _repeats_itself(kinds) else _PASSES_WITHOUT_ECHO
    for done in range(_MOST_PASSES):
        lead = mean[games.first] - mean[games.second] + lean
        slope, bend = surprise_of(lead, variance_of_leads(covariance), games.scores, WILD)
        weight = weights.current
        links = np.bincount(a * (size + 1) + b, weight * bend, (size + 1) ** 2)
        links = links.reshape(size + 1, -1) + links.reshape(size + 1, -1).T
        information = (np.diag(links.sum(axis=1)) - links)[:size, :size]
        pull = games.total(weight * slope, -weight * slope)[members]

        # What no ratings could explain. The prior holds a clear winner back, and that is no upset.
        freely = np.pad(np.linalg.inv(information + _NO_PRIOR * np.eye(size)), (0, 1))
        shift = freely @ np.append(pull, 0)
        misfit = slope - bend * (shift[a] - shift[b])
        weights.learn(slope, misfit, bend, variance_of_leads(freely), done >= warm_up)

        precision = information + np.eye(size) / start.width**2
        covariance[:size, :size] = np.linalg.inv(precision)
        move = covariance[:size, :size] @ (pull - mean[members] / start.width**2)
        mean[members] += _STEP * move / max(1, np.abs(move).max())
        lean += _STEP * float((weight @ slope - lean / WIDEST_LEAN**2) / (weight @ bend + 1))
        if (move**2 * precision.diagonal()).max() < _AT_REST**2 and weights.are_at_rest:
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


def _repeats_itself(kinds: _Kinds) -> bool:
    """Whether the judge hardly ever changes its verdict on two entries in one order."""
    games = kinds.games
    orders = 2 * games.pairs() + (games.first < games.second)
    by_verdict = np.bincount(3 * orders + (2 * games.scores).astype(int), kinds.counts)
    by_verdict = np.pad(by_verdict, (0, -len(by_verdict) % 3)).reshape(-1, 3)
    repeats = (by_verdict.sum(axis=1) - 1).clip(0).sum()
    return bool((by_verdict.sum(axis=1) - by_verdict.max(axis=1)).sum() < WILD * repeats)


class _Weights:
    """For how many games each kind counts."""

    def __init__(self, kinds: _Kinds, luck: float) -> None:
        games = kinds.games
        self.echo = self._least_echo = _LEAST_ECHO if games.n > 2 else 0.0
        self.are_at_rest = False
        self._counts, self._pairs = kinds.counts, games.pairs()
        self._repeats = np.bincount(self._pairs, kinds.counts)
        self._least_trust = np.minimum(1, MOST_WEIGHT / self._repeats)
        self._signs = np.where(games.first < games.second, 1, -1)
        self._by_luck = luck * kinds.other_uses
        # Ties make a score vary less than wins and losses alone would.
        decisive = np.average(games.scores != 0.5, weights=kinds.counts)
        self._scatter = max(_LEAST_SCATTER, float(decisive))
        self.current = self._with(self._least_trust)

    def learn(
        self, slope: Floats, misfit: Floats, bend: Floats, lead_variance: Floats, echo_too: bool
    ) -> None:
        noise = np.maximum(self._by_pair(slope**2), self._scatter * self._by_pair(bend))
        spread = 1 + self.echo * (self._repeats - 1)
        off = self._by_pair(self._signs * misfit) ** 2 / (noise * spread + 1e-12)
        trust = np.maximum((_FAR**2 / off.clip(_FAR**2)) ** 2, self._least_trust)
        if echo_too:
            # The ratings have taken up a part of each pair's luck, so less of it is left to see.
            left = (1 - np.bincount(self._pairs, self.current * bend * lead_variance)).clip(0)
            telling = (self._repeats - 1) / spread
            rise = (trust**2 * telling * (off - left)).sum()
            rise /= (trust**2 * telling**2 * left).sum() + _STEADYING_PAIRS
            self.echo = float(np.clip(self.echo + rise / 2, self._least_echo, 1))
        before, self.current = self.current, self._with(trust)
        self.are_at_rest = echo_too and np.abs(self.current / before - 1).max() < _AT_REST

    def _with(self, trust: Floats) -> Floats:
        alike = 1 + self.echo * (self._repeats[self._pairs] - 1) + self._by_luck
        return np.asarray(self._counts * trust[self._pairs] / (alike * self._scatter))

    def _by_pair(self, of_one_game: Floats) -> Floats:
        return np.asarray(np.bincount(self._pairs, self._counts * of_one_game), np.float64)
