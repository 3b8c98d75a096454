"""That the cycles rule out, or expose, those whom a result names."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from robustmax_dist.analysis.evidence import Evidence
from robustmax_dist.audit.proofs.best import OF_NARROWING, Proof, is_cycle, members_of
from robustmax_dist.journal.older import Lack
from robustmax_dist.model.text import spelt
from robustmax_dist.pairs import Mask


class NarrowProof(Proof):
    own_fields = OF_NARROWING
    needs_consistency = True

    @property
    def grounds_of_a_drop(self) -> str:
        return f"is ruled out by cycles, or {super().grounds_of_a_drop}"

    def droppable(self, evidence: Evidence) -> Mask:
        proven = super().droppable(evidence)
        proven[self._by_cycles(evidence)] = True  # `check` sees to their grounds
        return proven

    def must_go(self, evidence: Evidence) -> Mask:
        gone = super().must_go(evidence)
        gone[self._by_cycles(evidence)] = True
        return gone

    def _by_cycles(self, evidence: Evidence) -> np.ndarray:
        return evidence.elements(self.result.ruled_out + self.result.exposed)

    def check(self, evidence: Evidence) -> Iterator[str]:
        yield from super().check(evidence)
        result = self.result
        named = result.ruled_out + result.exposed
        numbers = {number for grounds in result.grounds for number in grounds}
        if len(named) != len(result.grounds) or not numbers <= set(range(len(result.cycles))):
            yield "the result rules elements out without giving its grounds"
            return
        if not all(is_cycle(evidence, cycle) for cycle in result.cycles):
            yield "one of the result's cycles is no cycle of the answers"
        for at, (name, grounds) in enumerate(zip(named, result.grounds, strict=True)):
            cycles = [result.cycles[number] for number in grounds]
            exposed = at >= len(result.ruled_out)
            if not self._takes_too_many(evidence, name, cycles, exposed):
                yield f"the cycles do not {'expose' if exposed else 'rule out'} {spelt(name)}"

    def _takes_too_many(
        self, evidence: Evidence, name: str, cycles: list[list[str]], exposed: bool
    ) -> bool:
        """Each group must hold a liar of its own, if the element is honest, or is the best."""
        # A judge may tie entries that are merely close.
        clearly = self.plan.is_judged and (exposed or Lack.DOUBTS not in self.journal.lacks)
        if clearly and not all(is_cycle(evidence, cycle, clearly=True) for cycle in cycles):
            return False
        groups = [[member for member in cycle if member != name] for cycle in cycles]
        if not exposed:
            lost = (evidence.losers == evidence.elements([name])[0]) & ~(evidence.ties & clearly)
            groups += [[evidence.name(victor)] for victor in evidence.winners[lost].tolist()]
        shared = any(count > 1 for count in Counter(members_of(groups)).values())
        return not shared and len(groups) > self.k

    def _named(self) -> dict[str, str]:
        ruled_out = "is out: those who beat it, and the cycles that avoid them, are more than k"
        exposed = "is set aside: if the judge is consistent, no k others could explain the cycles"
        return dict.fromkeys(self.result.ruled_out, ruled_out) | dict.fromkeys(
            self.result.exposed, exposed
        )
