"""A journal's answers, as who beat whom."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from robustmax_actors.protocol.messages import LEFT, RIGHT, TIED, Elements
from robustmax_dist.journal.reader import Journal, StoredStage
from robustmax_dist.model.shards import FINAL
from robustmax_dist.model.text import counted

Mask = NDArray[np.bool_]


class Match(Struct, omit_defaults=True):
    to: str
    """The opponent."""
    round: int
    tie: bool
    reason: str | None = None


class Explanation(Struct):
    id: str
    listed: bool
    wins: int
    losses: list[Match]
    """With every tie, where ties are split."""
    reason: str
    won: list[Match]


class Answers(NamedTuple):
    """A tie stands here as a win for the element that is earlier, in the input or the draw."""

    winners: Elements
    losers: Elements
    ties: Mask
    rounds: NDArray[np.int32]

    @classmethod
    def read(cls, journal: Journal, shard: int) -> Self:
        parts, lots = [], journal.lots
        for number, left, right, outcomes in journal.rounds(shard):
            kept = (outcomes == LEFT) | (outcomes == RIGHT) | (outcomes == TIED)
            left, right, ties = left[kept], right[kept], outcomes[kept] == TIED
            earlier = left < right if lots is None else lots[left] < lots[right]
            left_won = (outcomes[kept] == LEFT) | (ties & earlier)
            winners, losers = np.where(left_won, left, right), np.where(left_won, right, left)
            parts.append(cls(winners, losers, ties, np.full(len(left), number, np.int32)))
        return cls.joined(parts)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        nothing = np.empty(0, np.int32)
        first = nothing, nothing, np.empty(0, np.bool_), nothing
        return cls(*map(np.concatenate, zip(first, *parts, strict=True)))


@dataclass(frozen=True)
class Evidence:
    """Of a whole run, of one shard, or of the shards' final, with elements numbered from 0."""

    journal: Journal
    winners: Elements
    losers: Elements
    ties: Mask
    rounds: NDArray[np.int32]
    listed: Mask
    """Who goes on: to the final, or to the shortlist."""
    entered: Mask
    """Who plays here. A final also knows those whom its players met before."""
    shard: int = FINAL
    members: Elements | None = None
    """The numbers in the whole field, where they differ."""

    @property
    def n(self) -> int:
        return len(self.listed)

    @property
    def decided(self) -> Mask:
        """Whose tournament ends here."""
        return self.entered if self.shard == FINAL else ~self.listed

    @cached_property
    def stages(self) -> list[StoredStage]:
        return self.journal.stages(self.shard, self.n)

    @cached_property
    def halved(self) -> Mask:
        """The ties that cost both sides half a point."""
        return self.ties & (self.journal.header.plan.tie_rule == "split")

    @cached_property
    def loss_counts(self) -> NDArray[Any]:
        losses = np.bincount(self.losers, minlength=self.n)
        if not self.halved.any():
            return losses
        earlier, later = (
            np.bincount(side[self.halved], minlength=self.n) for side in (self.winners, self.losers)
        )
        return losses + (earlier - later) / 2

    @cached_property
    def win_counts(self) -> NDArray[np.intp]:
        return np.bincount(self.winners[~self.halved], minlength=self.n)

    @cached_property
    def dropped_in_stage(self) -> NDArray[np.int32]:
        """For each element, the first stage whose sample beat it more than j times, or 0."""
        stage_of = np.zeros(self.n, np.int32)
        for number, stage in enumerate(self.stages, 1):
            in_sample = np.zeros(self.n, np.bool_)
            in_sample[stage.sample] = True
            losses = np.bincount(self.losers[in_sample[self.winners]], minlength=self.n)
            stage_of[(losses > stage.j) & stage.pool & (stage_of == 0)] = number
        return stage_of

    def beat(self, winners: NDArray[Any], losers: NDArray[Any]) -> Mask:
        """For each pair, whether the journal has the one beating the other."""
        if not len(self._wins):
            return np.zeros(len(winners), np.bool_)
        wanted = winners.astype(np.int64) * self.n + losers
        found: Mask = self._wins.take(self._wins.searchsorted(wanted), mode="clip") == wanted
        return found

    def number(self, element: int) -> int:
        return element if self.members is None else int(self.members[element])

    def name(self, element: int) -> str:
        return self.journal.names.name(self.number(element))

    def element(self, name: str) -> int:
        return int(self.elements([name])[0])

    def elements(self, names: list[str]) -> Elements:
        """Those of them that are here."""
        numbers = np.array([self.journal.number_of(name) for name in names], np.int32)
        if self.members is None:
            return numbers
        return self.members.searchsorted(numbers[np.isin(numbers, self.members)]).astype(np.int32)

    def explain(self, elements: list[int]) -> list[Explanation]:
        lost: dict[int, list[Match]] = {element: [] for element in elements}
        won: dict[int, list[Match]] = {element: [] for element in elements}
        wanted = np.zeros(self.n, np.bool_)
        wanted[elements] = True
        rows = np.flatnonzero(wanted[self.losers] | wanted[self.winners])
        columns = (self.losers, self.winners, self.rounds, self.ties, self.halved)
        for loser, winner, number, tie, halved in zip(
            *(c[rows].tolist() for c in columns), strict=True
        ):
            reason = self.reason(winner, loser)
            if loser in lost:
                lost[loser].append(Match(self.name(winner), number, tie, reason))
            if winner in won:
                (lost if halved else won)[winner].append(
                    Match(self.name(loser), number, tie, reason)
                )
        return [
            Explanation(
                self.name(e), bool(self.listed[e]), len(won[e]), lost[e], self.why(e), won[e]
            )
            for e in lost
        ]

    def reason(self, a: int, b: int) -> str | None:
        """A judge speaks of the first and the second, so each reason says who was shown first."""
        if not self._reasons:
            return None
        said = (
            (first, self._reasons.get((self.number(first), self.number(second))))
            for first, second in ((a, b), (b, a))
        )
        return (
            " / ".join(f"[{self.name(first)} first] {text}" for first, text in said if text) or None
        )

    def why(self, element: int) -> str:
        plan, losses = self.journal.header.plan, self.loss_counts[element].item()
        losses, k = int(losses) if losses % 1 == 0 else losses, plan.k
        if standing := self._standings.get(element):
            return standing
        if self.listed[element]:
            return f"is on the shortlist, with {counted(losses, 'loss', 'losses')}"
        if (plan.top or 1) > 1 and losses > k:
            enough = (
                "k+m or more" if losses >= k + (plan.top or 1) else f"more than {k} of them out too"
            )
            return f"is out: it lost to {losses} of the others, {enough}"
        if losses > k and (plan.tie_rule == "split"):
            return f"is out: it dropped {counted(losses, 'point')}, and at most {k} can be lying"
        if losses > k:
            return f"is out: it lost to {losses} of the others, and at most {k} can be lying"
        if stage := self.dropped_in_stage[element]:
            return f"is out: it lost to more of stage {stage}'s sample than are likely to be lying"
        return f"was dropped without evidence: it lost to {losses} of the others, and {k} may lie"

    @cached_property
    def _standings(self) -> dict[int, str]:
        result = self.journal.require_result()
        said = {
            name: f"is number {place:,} in the ranking"
            for place, name in enumerate(result.ranking or (), 1)
        }
        for names, words in (
            (
                [name for triangle in result.disputed for name in triangle],
                "is disputed: it is in a triangle, which holds a liar",
            ),
            (
                result.ruled_out,
                "is out: those who beat it, and the cycles that avoid them, are more than k",
            ),
            (result.exposed, "is exposed: no k others could explain the cycles"),
            (
                result.unreachable,
                "is on the shortlist: it was out of reach, and silence is no evidence",
            ),
        ):
            said |= dict.fromkeys(names, words)
        here = self.elements(list(said)).tolist()
        return {element: said[self.name(element)] for element in here}

    @cached_property
    def _wins(self) -> NDArray[np.int64]:
        return np.sort(self.winners.astype(np.int64) * self.n + self.losers)

    @cached_property
    def _reasons(self) -> dict[tuple[int, int], str]:
        parts = self.journal.parts if self.shard == FINAL else [self.shard]
        return {pair: text for part in parts for pair, text in self.journal.reasons(part).items()}
