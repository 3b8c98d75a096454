"""That the m best honest elements are listed."""

from collections.abc import Iterator

import numpy as np

from robustmax_dist.analysis.evidence import Evidence, Mask
from robustmax_dist.audit.proofs.best import Proof


class TopProof(Proof):
    needs_consistency = True

    @property
    def method(self) -> str:
        return "top"

    @property
    def grounds_of_a_drop(self) -> str:
        return f"{super().grounds_of_a_drop} who are out too, or to {self.k + self.m:,} in all"

    def droppable(self, evidence: Evidence) -> Mask:
        """The largest set whose members each have k+m losses, or k+1 to other members."""
        members = np.ones(evidence.n, np.bool_)
        while True:
            inside = np.bincount(evidence.losers[members[evidence.winners]], minlength=evidence.n)
            staying = members & ((evidence.loss_counts >= self.k + self.m) | (inside > self.k))
            if np.array_equal(staying, members):
                return members
            members = staying

    def must_go(self, evidence: Evidence) -> Mask:
        return self.droppable(evidence)

    def check(self, evidence: Evidence) -> Iterator[str]:
        yield from super().check(evidence)
        result, length = self.result, len(self.result.shortlist)
        had_all_answers = not result.stopped and not result.cost.unanswered
        too_long = had_all_answers and length > 2 * self.k + self.m
        if (too_long or length < min(self.m, evidence.n - self.k)) and not result.unproven:
            yield "k liars cannot bring about a list of this length, but it is not marked unproven"

    def _why_out(self, losses: float) -> str:
        enough = (
            "k+m or more" if losses >= self.k + self.m else f"more than {self.k} of them out too"
        )
        return f"it lost to {losses} of the others, {enough}"
