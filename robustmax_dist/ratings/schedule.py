"""Choose the games that most reduce the doubt.

Idea: a game is worth the share of each side's variance that it would remove, times that side's
doubt. Close pairs teach most. A chosen game shrinks both variances at once, before it is played, so
a batch spreads over the contenders.

Cost: an entry meets only the few hundred that are nearest in rating, so a choice takes the same
time in any field.
"""

import heapq

import numpy as np
from numpy.typing import NDArray

from robustmax_actors.protocol.messages import Elements
from robustmax_dist.ratings.fit import WILD, Ratings, odds_of
from robustmax_dist.ratings.games import GAMES_OF_A_PAIR, Floats, Games

LITTLE = 0.003
"""Of squared doubt. It is about that of one long shot with this chance."""

_REACH = 200
"""How many places above and below itself an entry looks for an opponent."""
_NOT_WORTH_A_CALL = 0.02
"""A game's least worth, times n. In a large field, many long shots add up."""
_NEARLY = 0.8
_AT_ONCE = 12
"""A long series grows by one part in so many with each choice, which saves most choices."""


class Schedule:
    """Entries go by their *seats* here: their places by rating."""

    def __init__(self, games: Games, ratings: Ratings, doubts: Floats, breadth: float = 1) -> None:
        """With more `breadth`, entries that are further apart pass for close."""
        self._entries = np.argsort(-ratings.mean, kind="stable")
        self._seats = np.argsort(self._entries)
        self._mean, self._variance = (
            ratings.mean[self._entries] / breadth,
            ratings.variance[self._entries],
        )
        self._doubts = doubts[self._entries]
        self._stakes = self._doubts / self._variance
        self._may_play = np.full(games.n, not games.say_nothing)
        self._reach = min(_REACH, games.n - 1)

        self._most = games.most_of_a_pair
        self._played = np.zeros((games.n, 2 * self._reach + 1), np.min_scalar_type(self._most))
        """At [a, reach + d]: the games of seat a against seat a + d."""
        self._count(games.first, games.second)
        self._played[:, self._reach] = self._most

        played = np.arange(self._most + 1)
        worth = played / (1 + ratings.echo * (played - 1).clip(0))
        self._novelty = worth.take(played + 1, mode="clip") - worth
        """What a game adds, by how many its pair has played."""
        ahead = worth.take(played + max(1, self._most // 2), mode="clip") - worth
        self._games_ahead = np.divide(ahead, self._novelty, out=0 * ahead, where=self._novelty > 0)
        """How many such games the next half of a pair's series is worth."""
        uses = (
            games.total()[self._entries] / games.task_count
            if games.task_count
            else np.zeros(games.n)
        )
        self._freshness = np.where(
            uses < 1, 1, (1 - ratings.luck) / (1 + ratings.luck * (uses - 1)) ** 2
        )
        """An entry that has played every task can only show the same answers again."""

    def leave_out(self, entries: NDArray[np.bool_]) -> None:
        self._may_play &= ~entries[self._entries]

    def close(self, a: Elements, b: Elements) -> None:
        """These pairs are not to be chosen."""
        self._played[self._cells(a, b)] = self._most

    def expect(self, a: Elements, b: Elements) -> None:
        """These games are under way."""
        has_met = self._played[cells := self._cells(a, b)] > 0
        self._count(a, b)
        self._played[cells[0][~has_met], cells[1][~has_met]] = self._most
        sides = self._seats[np.stack((a, b))]
        lessons = np.tile(self._lessons(*sides), 2)
        self._variance /= 1 + self._variance * np.bincount(sides.ravel(), lessons, len(self._mean))

    @property
    def doubt(self) -> float:
        """All of it, squared."""
        return float((self._doubts**2).sum())

    def would_help(self, by: float = LITTLE) -> bool:
        """Whether the games that are left could remove more than so much squared doubt."""
        squared = np.where(self._may_play, self._doubts**2, 0)
        removable, unseen = 0.0, float(squared.sum())
        for seat in np.argsort(-squared).tolist():
            if removable > by or removable + unseen <= by:
                break
            start, lessons, worth = self._options(seat)
            lessons *= self._games_ahead[self._played_from(seat, start, len(lessons))]
            gain = self._variance[seat] * lessons[worth >= self._least_worth].sum()
            removable, unseen = (
                removable + squared[seat] * gain / (1 + gain),
                unseen - squared[seat],
            )
        return bool(removable > by)

    def choose(self, count: int) -> list[tuple[int, int]]:
        """At most so many pairs, the most useful first. One that has met may come again."""
        # Each entry waits with an upper guess at its best game, which is looked at in its turn.
        guesses = 2 * self._stakes * self._variance**2 / (4 + np.pi / 2 * self._variance)
        queue = [(-guesses[seat], seat) for seat in np.flatnonzero(self._may_play).tolist()]
        heapq.heapify(queue)
        chosen: list[tuple[int, int]] = []
        while queue and len(chosen) < count:
            seat = heapq.heappop(queue)[1]
            start, lessons, worth = self._options(seat)
            best = int(worth.argmax())
            if worth[best] < self._least_worth:
                continue
            if not queue or worth[best] >= -_NEARLY * queue[0][0]:
                times = self._book(seat, start + best, lessons[best], count - len(chosen))
                chosen += [(int(self._entries[seat]), int(self._entries[start + best]))] * times
            heapq.heappush(queue, (-worth[best], seat))
        return chosen

    @property
    def _least_worth(self) -> float:
        """Late in a long series each game is worth little, and only many together help."""
        return _NOT_WORTH_A_CALL / len(self._mean) * min(1, GAMES_OF_A_PAIR / self._most) ** 2

    def _options(self, seat: int) -> tuple[int, Floats, Floats]:
        """The first seat within reach, and from there on, each game's lesson and its worth."""
        start, stop = max(0, seat - self._reach), min(len(self._mean), seat + self._reach + 1)
        others = slice(start, stop)
        novelty = self._novelty[self._played_from(seat, start, stop - start)]
        novelty *= (self._freshness[seat] + self._freshness[others]) / 2
        lessons = self._lessons(seat, others) * novelty * self._may_play[others]
        mine = self._stakes[seat] * self._variance[seat] ** 2
        return start, lessons, lessons * (mine + self._stakes[others] * self._variance[others] ** 2)

    def _played_from(self, seat: int, start: int, count: int) -> NDArray[np.integer]:
        at = self._reach + start - seat
        return self._played[seat, at : at + count]

    def _lessons(self, a: int | NDArray[np.intp], b: slice | NDArray[np.intp]) -> Floats:
        """Fisher's information of a game about the lead."""
        tame, flattening = odds_of(
            self._mean[a] - self._mean[b], self._variance[a] + self._variance[b]
        )
        win = WILD / 2 + (1 - WILD) * tame
        return (flattening * tame * (1 - tame)) ** 2 / (win * (1 - win))

    def _book(self, a: int, b: int, lesson: float, room: int) -> int:
        """Returns for how many games."""
        played = int(self._played[a, self._reach + b - a])
        times = min(1 + played // _AT_ONCE, self._most - played, room)
        for seat, other in ((a, b), (b, a)):
            share = lesson * self._variance[seat]
            self._variance[seat] *= (1 - share) / (1 + share * (times - 1))
            # A pair's first game decides its query, so no other may overtake it.
            self._played[seat, self._reach + other - seat] = (
                played + times if played else self._most
            )
        return times

    def _count(self, a: Elements, b: Elements) -> None:
        cells = np.ravel_multi_index(self._cells(a, b), self._played.shape)
        distinct, counts = np.unique(cells, return_counts=True)
        self._played.flat[distinct] = np.minimum(self._played.flat[distinct] + counts, self._most)

    def _cells(self, a: Elements, b: Elements) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Both cells of each pair that is within reach."""
        rows, others = self._seats[np.concatenate((a, b))], self._seats[np.concatenate((b, a))]
        near = np.abs(others - rows) <= self._reach
        return rows[near], self._reach + (others - rows)[near]
