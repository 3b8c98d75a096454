"""Adversaries that answer promptly and falsely.

Two liars that meet must agree on who wins, or the outcome would depend on which one was asked.
Unless an adversary says otherwise, the earlier liar wins.
"""

import numpy as np

from robustmax_actors.adversaries.base import Adversary, Mask, Role, World
from robustmax_actors.protocol.messages import Elements


class _Gang(Adversary):
    def wins(self, liars: Elements, opponents: Elements, role: Role) -> Mask:
        return np.where(self.is_liar[opponents], liars < opponents, self.beats(liars, opponents))

    def beats(self, liars: Elements, honest: Elements) -> Mask | bool:
        raise NotImplementedError


class AlwaysWin(_Gang):
    """Beats every honest element."""

    def beats(self, liars: Elements, honest: Elements) -> bool:
        return True


class AlwaysLose(_Gang):
    """Loses to every honest element."""

    def beats(self, liars: Elements, honest: Elements) -> bool:
        return False


class Sniper(_Gang):
    """Beats the honest maximum, and loses to every other honest element."""

    def beats(self, liars: Elements, honest: Elements) -> Mask:
        return np.isin(honest, self.world.leaders[:1])


class Gatekeeper(_Gang):
    """Wins when it or its opponent plays for the first time, and loses otherwise.

    It gets into a top-k heap, sinks to the root, and from there turns every newcomer away.
    """

    needs_global_view = True

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._first_opponent = np.full(world.n, -1, np.int32)

    def observe(self, left: Elements, right: Elements) -> None:
        players = np.column_stack((left, right)).ravel()
        opponents = np.column_stack((right, left)).ravel()
        fresh = np.flatnonzero(self._first_opponent[players] < 0)
        newcomers, first = np.unique(players[fresh], return_index=True)
        self._first_opponent[newcomers] = opponents[fresh[first]]

    def beats(self, liars: Elements, honest: Elements) -> Mask:
        first = self._first_opponent
        debut: Mask = (first[liars] == honest) | (first[honest] == liars)
        return debut


class Random(Adversary):
    """Tosses one coin per pair. The coin is a hash, so every host sees the same one."""

    def wins(self, liars: Elements, opponents: Elements, role: Role) -> Mask:
        low, high = np.minimum(liars, opponents), np.maximum(liars, opponents)
        state = (low.astype(np.uint64) << np.uint64(32) | high.astype(np.uint64)) ^ np.uint64(
            self.world.seed
        )
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # SplitMix64's constants
            state = (state ^ state >> np.uint64(29)) * np.uint64(multiplier)
        lower_wins: Mask = state >> np.uint64(63) == 0
        return lower_wins ^ (liars > opponents)


class Cycle(Adversary):
    """The paper's ring: the liars and the honest leaders each beat the next half of the ring.

    The ring beats everyone else, and nothing tells its members apart.
    """

    def __init__(self, world: World) -> None:
        super().__init__(world)
        ring = np.concatenate((world.leaders, world.liars))
        self._size = len(ring)
        self._seat = np.full(world.n, -1, np.int32)
        self._seat[ring] = np.arange(len(ring))

    def wins(self, liars: Elements, opponents: Elements, role: Role) -> Mask:
        mine, theirs = self._seat[liars], self._seat[opponents]
        twice_ahead = 2 * ((theirs - mine) % self._size)
        opposite: Mask = (twice_ahead == self._size) & (mine < theirs)
        return (theirs < 0) | (twice_ahead < self._size) | opposite


class Equivocate(Adversary):
    """Tells the coordinator one thing and opponents the opposite, and swaps on every ask."""

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._asks = {"reply": 0, "show": 1}

    def wins(self, liars: Elements, opponents: Elements, role: Role) -> Mask:
        first = self._asks[role]
        self._asks[role] += len(liars)
        return np.equal(np.arange(first, first + len(liars)) % 2, 0)


class Neighbour(Adversary):
    """Lies about the few elements that are nearest to it in value, and about no others."""

    needs_ranks = True
    _NEAR = 3

    def wins(self, liars: Elements, opponents: Elements, role: Role) -> Mask:
        assert self.world.ranks is not None
        lead = self.world.ranks[liars] - self.world.ranks[opponents]
        truly = (lead > 0) | ((lead == 0) & (liars < opponents))
        wins: Mask = truly ^ self.lies(liars, np.abs(lead) <= self._NEAR)
        return wins

    def lies(self, liars: Elements, near: Mask) -> Mask:
        return near


class Decoy(Neighbour):
    """Is honest until its own binary search must be over, and then sends others' the wrong way.

    It stays honest with its neighbours, who are the ones to check it.
    """

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._matches = np.zeros(world.n, np.int32)

    def lies(self, liars: Elements, near: Mask) -> Mask:
        np.add.at(self._matches, liars, 1)
        return ~near & (self._matches[liars] > self.world.n.bit_length())
