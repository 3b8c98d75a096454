"""A journal's answers, as who beat whom."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from robustmax_actors.errors import InputError, shorten
from robustmax_actors.protocol.messages import LEFT, RIGHT, TIED, Elements, MalformedError
from robustmax_dist.journal.reader import Journal
from robustmax_dist.model.text import spelt


class Loss(Struct):
    to: str
    round: int
    tie: bool


class Explanation(Struct):
    id: str
    listed: bool
    wins: int
    losses: list[Loss]
    reason: str


class _Answers(NamedTuple):
    winners: Elements
    losers: Elements
    ties: NDArray[np.bool_]
    rounds: NDArray[np.int32]


@dataclass(frozen=True)
class Evidence:
    journal: Journal
    winners: Elements
    losers: Elements
    ties: NDArray[np.bool_]
    rounds: NDArray[np.int32]

    @classmethod
    def read(cls, journal: Journal) -> Self:
        nothing = np.empty(0, np.int32)
        parts = [_Answers(nothing, nothing, np.empty(0, np.bool_), nothing)]
        for number, left, right, outcomes in journal.rounds():
            kept = (outcomes == LEFT) | (outcomes == RIGHT) | (outcomes == TIED)
            left, right, ties = left[kept], right[kept], outcomes[kept] == TIED
            left_won = (outcomes[kept] == LEFT) | (ties & (left < right))
            winners, losers = np.where(left_won, left, right), np.where(left_won, right, left)
            parts.append(_Answers(winners, losers, ties, np.full(len(left), number, np.int32)))
        return cls(journal, *map(np.concatenate, zip(*parts, strict=True)))

    @cached_property
    def loss_counts(self) -> NDArray[np.intp]:
        return np.bincount(self.losers, minlength=self.journal.header.n)

    @cached_property
    def win_counts(self) -> NDArray[np.intp]:
        return np.bincount(self.winners, minlength=self.journal.header.n)

    @cached_property
    def listed(self) -> NDArray[np.bool_]:
        listed = np.zeros(self.journal.header.n, np.bool_)
        listed[[self.element(name) for name in self.journal.require_result().shortlist]] = True
        return listed

    @cached_property
    def dropped_in_stage(self) -> NDArray[np.int32]:
        """For each element, the first stage whose sample beat it more than j times, or 0."""
        n = self.journal.header.n
        stage_of = np.zeros(n, np.int32)
        for number, stage in enumerate(self.journal.stages(), 1):
            in_sample = np.zeros(n, np.bool_)
            in_sample[stage.sample] = True
            losses = np.bincount(self.losers[in_sample[self.winners]], minlength=n)
            stage_of[(losses > stage.j) & stage.pool & (stage_of == 0)] = number
        return stage_of

    def element(self, name: str) -> int:
        try:
            return self.journal.names.element(name)
        except MalformedError:
            for element, known in enumerate(self.journal.ids or ()):
                if spelt(known) == name:  # as it is printed
                    return element
            raise InputError(f"{self.journal.path} has no element {shorten(name)!r}") from None

    def explain(self, elements: list[int]) -> list[Explanation]:
        name = self.journal.names.name
        losses: dict[int, list[Loss]] = {element: [] for element in elements}
        wanted = np.zeros(self.journal.header.n, np.bool_)
        wanted[elements] = True
        rows = np.flatnonzero(wanted[self.losers])
        columns = (self.losers, self.winners, self.rounds, self.ties)
        for loser, winner, number, tie in zip(*(c[rows].tolist() for c in columns), strict=True):
            losses[loser].append(Loss(name(winner), number, tie))
        return [
            Explanation(name(e), bool(self.listed[e]), int(self.win_counts[e]), lost, self._why(e))
            for e, lost in losses.items()
        ]

    def _why(self, element: int) -> str:
        k, losses = self.journal.header.plan.k, int(self.loss_counts[element])
        if self.listed[element]:
            if self.journal.names.name(element) in self._unreachable:
                return "is on the shortlist: it was out of reach, and silence is no evidence"
            return f"is on the shortlist, with {losses} {'loss' if losses == 1 else 'losses'}"
        if losses > k:
            return f"is out: it lost to {losses} of the others, and at most {k} can be lying"
        if stage := self.dropped_in_stage[element]:
            return f"is out: it lost to more of stage {stage}'s sample than are likely to be lying"
        return f"was dropped without evidence: it lost to {losses} of the others, and {k} may lie"

    @cached_property
    def _unreachable(self) -> set[str]:
        return set(self.journal.require_result().unreachable)
