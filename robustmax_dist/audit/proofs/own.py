"""That a user's algorithm dropped nobody who could be the best, however it came to its list."""

import numpy as np

from robustmax_dist.analysis.evidence import Evidence, Mask
from robustmax_dist.audit.counterexample import search_among
from robustmax_dist.audit.proofs.best import Proof


class OwnProof(Proof):
    def about_the_unproven(self, count: int) -> str:
        return (
            f"{count:,} dropped without losing to more than k={self.k:,} others, and cycles are "
            "not shown to rule out all of those"
        )

    def droppable(self, evidence: Evidence) -> Mask:
        proven = super().droppable(evidence)
        suspects = np.flatnonzero(~proven & ~evidence.listed)
        proven[suspects] = search_among(evidence, suspects).ruled_out
        return proven

    def in_words(self, dropped: int, *, sampled: bool) -> str:
        if not dropped:
            return super().in_words(dropped, sampled=sampled)
        return f"with at most k={self.k:,} liars, none of the {dropped:,} dropped can be the best"

    def _why_dropped(self, losses: float) -> str:
        return f"was dropped, though it lost to only {losses} of the others, and k is {self.k}"
