"""That a league lists those in first place. Its table is checked as any leaderboard is."""

from collections.abc import Iterator

import numpy as np

from robustmax_dist.analysis.evidence import Evidence
from robustmax_dist.audit.proofs.best import Proof
from robustmax_dist.model.leaderboard import places_of
from robustmax_dist.pairs import Mask


class LeagueProof(Proof):
    is_short = False
    is_by_losses = False

    @property
    def grounds_of_a_drop(self) -> str:
        return "scored fewer points than the first"

    def droppable(self, evidence: Evidence) -> Mask:
        rows, result = self.result.leaderboard, self.result
        first = [row.entry for row in rows[: places_of(rows).count(1)]]
        return ~np.isin(np.arange(evidence.n), evidence.elements(first + result.unreachable))

    def check(self, evidence: Evidence) -> Iterator[str]:
        yield from super().check(evidence)
        if (evidence.listed & self.droppable(evidence)).any():
            yield "an entry is listed that is not in first place"

    def in_words(self, dropped: int, *, sampled: bool) -> str:
        return "the table is the record of the games"

    def _named(self) -> dict[str, str]:
        rows, forfeits = self.result.leaderboard, ", counting forfeits" * bool(self.result.forfeits)
        return {row.entry: "has no game with a verdict, and so no place" for row in rows} | {
            row.entry: f"has place {place:,}, with {row.points:g} points{forfeits}"
            for row, place in zip(rows, places_of(rows), strict=False)
        }
