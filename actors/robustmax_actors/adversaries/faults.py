"""Adversaries that answer late, badly or never.

A host that holds only liars misbehaves as a whole. One that also holds honest elements spoils
just the liars' pairs, since a lying host would count once for each of its elements.
"""

import numpy as np

from robustmax_actors.adversaries.base import Adversary, Values
from robustmax_actors.adversaries.cheats import AlwaysWin
from robustmax_actors.protocol.messages import NO_ANSWER, Elements, Outcomes


class Silent(Adversary):
    """Never answers."""

    def pause(self) -> float:
        return 2 * self.world.timeout if self.world.alone else 0.0

    def reply(self, mine: Elements, opponents: Elements, outcomes: Outcomes) -> Outcomes:
        outcomes[self.is_liar[mine]] = NO_ANSWER
        return outcomes

    def show(self, mine: Elements, opponents: Elements, values: Values) -> Values:
        values[self.is_liar[mine]] = np.nan
        return values


class Slow(Adversary):
    """Tells the truth, late but in time."""

    def pause(self) -> float:
        return min(0.05, self.world.timeout / 10)

    def reply(self, mine: Elements, opponents: Elements, outcomes: Outcomes) -> Outcomes:
        return outcomes

    def show(self, mine: Elements, opponents: Elements, values: Values) -> Values:
        return values


class Late(AlwaysWin):
    """Answers just before an opponent gives up on it. It wins, so as to stall every round."""

    def pause(self) -> float:
        return 0.45 * self.world.timeout  # a fetch has half, and two liars may meet


class Sly(Late):
    """Answers as late as it can without being overdue."""

    _opponent_stalls = False

    def observe(self, left: Elements, right: Elements) -> None:
        self._opponent_stalls = bool(self.is_liar[right].all())

    def pause(self) -> float:
        opponent_stalls, self._opponent_stalls = self._opponent_stalls, False
        return 0.0 if opponent_stalls else min(self.world.leeway, super().pause())


class Garbage(Adversary):
    """Sends what the protocol has no meaning for: unknown codes, NaN, wrong lengths."""

    def reply(self, mine: Elements, opponents: Elements, outcomes: Outcomes) -> Outcomes:
        outcomes[self.is_liar[mine]] = 99
        return np.tile(outcomes, 2) if self.world.alone else outcomes

    def show(self, mine: Elements, opponents: Elements, values: Values) -> Values:
        values[self.is_liar[mine]] = np.nan
        return values[1:] if self.world.alone else values
